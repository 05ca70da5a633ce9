/* A command's input and output. Both are real files, so that the program may open them as it likes; but what it reads
 * and writes by the usual ways passes through here. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "command.h"
#include "replay.h"

enum { OUT_OF_THE_WAY_FD = 701, DESCRIPTORS_KNOWN = 1024, BLOCK_SIZE = 4096 };
#define NOT_STARTED UINT64_MAX

struct file {
  const char *path;
  int fd;
  dev_t device;
  ino_t inode;
  /* A replayer's answers so far, by descriptor: 1 for this file, -1 for another. They outlive a restore. */
  int8_t *known;
};

static struct file input, output;
/* By operation. */
static const char **lines;
static char *text;
/* Where each position's line starts in `text`. One that is left out is empty. */
static uint64_t *starts;
static off_t drained;
/* A replayer keeps its place in the input here, where restoring memory resets it. */
static uint64_t replay_position = NOT_STARTED;

static void open_file(struct file *file, const char *name) {
  struct stat status;
  file->path = witcher_run_file(name);
  int fd = open(file->path, O_RDWR | O_CREAT | O_TRUNC, 0600);
  file->fd = fcntl(fd, F_DUPFD_CLOEXEC, OUT_OF_THE_WAY_FD);
  if (fstat(file->fd, &status) != 0) witcher_broken("cannot create the command's input and output");
  close(fd);
  file->device = status.st_dev;
  file->inode = status.st_ino;
  file->known = witcher_reserve(DESCRIPTORS_KNOWN);
}

static void add_line(uint32_t position, bool is_left_out) {
  uint32_t index = witcher_operation_at(position);
  size_t length = is_left_out ? 0 : (size_t)(lines[index + 1] - lines[index]);
  starts[position + 1] = starts[position] + length;
  memcpy(text + starts[position], lines[index], length);
}

static void add_read_back(void) {
  for (uint32_t i = witcher_operation_count; i < witcher_end_position(); i++) add_line(i, false);
}

static void write_input(void) {
  size_t size = 0;
  lines = witcher_reserve((witcher_operation_count + 1) * sizeof *lines);
  lines[0] = witcher_map_file(witcher_setting("WITCHER_LINES"), &size, false);
  if (!lines[0]) witcher_broken("cannot read the workload");
  /* A read-back may have three times the text of the workload, if that is one line. */
  text = witcher_reserve(4 * size);
  starts = witcher_reserve((witcher_most_positions() + 1ULL) * sizeof *starts);
  long first = witcher_input_is_numbered() ? 0 : witcher_number("WITCHER_FIRST", 0);
  long skip = witcher_has_placeholder("{skip}") ? -1 : witcher_number("WITCHER_SKIP", -1);
  long end = witcher_read_back->operations ? witcher_read_back->after : witcher_operation_count;
  for (uint32_t i = 0; i < witcher_operation_count; i++) {
    lines[i + 1] = (const char *)rawmemchr(lines[i], '\n') + 1;
    add_line(i, i < first || i == skip || i >= end);
  }
  add_read_back();
  size = starts[witcher_end_position()];
  if (pwrite(input.fd, text, size, 0) != (ssize_t)size) witcher_broken("cannot write the command's input");
}

static void connect_stream(int stream, const char *path, int flags) {
  int fd = open(path, flags);
  if (dup2(fd, stream) < 0) witcher_broken("cannot connect the command's input and output");
  if (fd != stream) close(fd);
}

void witcher_open_command_files(void) {
  open_file(&input, INPUT_FILE);
  open_file(&output, OUTPUT_FILE);
  write_input();
  if (!witcher_has_placeholder("{workload}")) connect_stream(STDIN_FILENO, input.path, O_RDONLY);
  if (!witcher_has_placeholder("{output}")) connect_stream(STDOUT_FILENO, output.path, O_WRONLY);
}

static bool is_file(const struct file *file, long argument) {
  unsigned fd = (unsigned)argument;
  /* After the checkpoint, descriptors change only while the run has files of its own open. */
  bool is_fixed =
      witcher_replaying && fd < DESCRIPTORS_KNOWN && !witcher_before_checkpoint() && !witcher_has_open_files();
  if (!file->known) return false;
  if (is_fixed && file->known[fd]) return file->known[fd] > 0;
  struct stat status;
  bool is_same = witcher_system_call(SYS_fstat, fd, (long)&status, 0, 0, 0, 0) == 0 && status.st_dev == file->device &&
                 status.st_ino == file->inode;
  if (is_fixed) file->known[fd] = is_same ? 1 : -1;
  return is_same;
}

bool witcher_is_input(int fd) {
  return is_file(&input, fd);
}

bool witcher_is_output(int fd) {
  return is_file(&output, fd);
}

/* The operation whose line holds that byte; past the last, their number. */
static uint32_t line_at(uint64_t position) {
  uint32_t low = 0;
  for (uint32_t high = witcher_end_position(); low < high;) {
    uint32_t middle = low + (high - low) / 2;
    if (starts[middle + 1] <= position)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

static uint64_t tell(int fd) {
  if (!witcher_replaying) return (uint64_t)lseek(fd, 0, SEEK_CUR);
  if (replay_position == NOT_STARTED) {
    replay_position = starts[witcher_replay_first()];
    add_read_back();
  }
  return replay_position;
}

bool witcher_is_within_line(int fd) {
  uint64_t position = tell(fd);
  return position < starts[witcher_end_position()] && position > starts[line_at(position)];
}

bool witcher_is_at_end(int fd) {
  uint64_t position = tell(fd);
  return position >= starts[witcher_end_position()];
}

ssize_t witcher_read_input(int fd, void *to, size_t size, bool one_line) {
  int program_errno = errno;
  uint64_t position = tell(fd);
  uint32_t line = line_at(position);
  if (size > 0 && (position == starts[line] || line == witcher_end_position())) witcher_line_requested(line);
  uint64_t limit = starts[one_line && line < witcher_end_position() ? line + 1 : witcher_end_position()];
  size_t count = position >= limit ? 0 : size < limit - position ? size : limit - position;
  if (count > 0) {
    memcpy(to, text + position, count);
    witcher_note_lines_read(line_at(position + count - 1));
  }
  if (witcher_replaying)
    replay_position += count;
  else
    lseek(fd, (off_t)count, SEEK_CUR);
  errno = program_errno;
  return (ssize_t)count;
}

/* Takes what reached the file by another way, as from a child process. A replayer allows none. */
void witcher_drain_output_file(void) {
  static char block[BLOCK_SIZE];
  if (witcher_replaying) return;
  int program_errno = errno;
  for (ssize_t count; (count = pread(output.fd, block, sizeof block, drained)) > 0; drained += count)
    witcher_add_output(block, (size_t)count);
  errno = program_errno;
}

/* A program that maps its input has all of it at once. */
void witcher_note_mapped_file(int fd) {
  if (witcher_is_input(fd)) witcher_note_lines_read(witcher_end_position());
}

static bool is_named(const struct file *file, long path) {
  return path && strcmp((const char *)path, file->path) == 0;
}

static bool open_in_replayer(const long *args, long *result) {
  bool is_input = is_named(&input, args[1]);
  /* There is one place in the input, and it cannot go back. */
  if (is_input && replay_position != NOT_STARTED) witcher_end_program(ENDED_UNSUITED);
  if (witcher_before_checkpoint() || (!is_input && !is_named(&output, args[1]))) return false;
  if (!is_input && ((args[2] & O_ACCMODE) == O_RDONLY || (args[2] & O_EXCL))) witcher_end_program(ENDED_UNSUITED);
  *result = is_input ? input.fd : output.fd;
  return true;
}

/* In a replayer the input file holds more than the run is to see, and output must not reach its file. So whatever
 * would show that is left to a fresh process. True if the call has been answered. */
bool witcher_command_system_call(long number, const long *args, long *result) {
  bool would_show = false;
  switch (number) {
  case SYS_openat:
    return open_in_replayer(args, result);
  case SYS_ioctl:
    if (!is_file(&input, args[0]) && !is_file(&output, args[0])) return false;
    would_show = args[1] != TCGETS;
    *result = -ENOTTY;
    if (!would_show) return true;
    break;
  case SYS_lseek:
    *result = 0;
    if (is_file(&output, args[0])) return true;
    would_show = is_file(&input, args[0]);
    break;
  case SYS_stat:
  case SYS_lstat:
    would_show = is_named(&input, args[0]);
    break;
  case SYS_newfstatat:
  case SYS_statx:
    would_show = is_named(&input, args[1]) || is_file(&input, args[0]);
    break;
  case SYS_fstat:
  case SYS_read:
  case SYS_readv:
  case SYS_pread64:
  case SYS_preadv:
    would_show = is_file(&input, args[0]);
    break;
  case SYS_mmap:
    would_show = !(args[3] & MAP_ANONYMOUS) && is_file(&input, args[4]);
    break;
  case SYS_write:
  case SYS_writev:
  case SYS_pwrite64:
    would_show = is_file(&output, args[0]);
    break;
  default:
    break;
  }
  if (would_show) witcher_end_program(ENDED_UNSUITED);
  return false;
}
