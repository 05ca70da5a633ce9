/* Commands written in many ways, in one program so that they are compiled once. The first argument chooses one.
 * Each has a banner that differs on recovery, buffers its output, and ends by closing the pool and summing up. */
#include <sys/stat.h>

#include "command.h"

void before(void) {}
void after(void) {}

static char line[64];
static int done;

static void start(const char *path) {
  printf(open_slots(path) ? "recovered %s\nwelcome back\n" : "created %s\n", path);
}

static void prompting(char **args) {
  start(args[0]);
  while (printf("[%d]> ", done), fgets(line, sizeof line, stdin)) printf("%lu\n", apply_line(line)), done++;
}

/* The format looks past the end of each line, and a query has a word too few for it. */
static void scanning(char **args) {
  start(args[0]);
  for (unsigned long key, value = 0; scanf("%15s %lu %lu\n", line, &key, &value) >= 2; done++)
    printf("%lu ", apply(line, key, value));
}

static void unbuffered(char **args) {
  start(args[0]);
  for (size_t used = 0; read(STDIN_FILENO, line + used, 1) == 1;) {
    if (line[used++] != '\n') continue;
    line[used] = '\0';
    used = (size_t)sprintf(line, "%lu\n", apply_line(line));
    require(write(STDOUT_FILENO, line, used) > 0, "write");
    used = 0, done++;
  }
}

static void lazy(char **args) {
  for (; fgets(line, sizeof line, stdin); done++) {
    if (!slots) start(args[0]);
    printf("%lu\n", apply_line(line));
  }
}

static void reopening(char **args) {
  require(freopen(args[1], "r", stdin) && freopen(args[2], "w", stdout), "freopen");
  prompting(args);
}

/* Takes {pool} {workload} {first} {skip} {output}, and prints each result after `after`. */
static void numbered(char **args, int prints_number) {
  int first = atoi(args[2]), skip = atoi(args[3]);
  start(args[0]);
  FILE *input = fopen(args[1], "r"), *output = fopen(args[4], "w");
  fprintf(output, "from %d\n", first);
  for (int index = 0; fgets(line, sizeof line, input); index++) {
    if (index < first || index == skip) continue;
    printf("running operation %d of this process\n", ++done);
    before();
    uint64_t result = apply_line(line);
    after();
    fprintf(output, "%d: %lu\n", prints_number ? index : 0, result);
  }
  fprintf(output, "%d done\n", done);
  fclose(output);
}

/* Reads all its input at once, before it opens the pool. */
static void slurping(char **args, int calls) {
  struct stat status;
  int fd = open(args[1], O_RDONLY);
  require(fstat(fd, &status) == 0, args[1]);
  char *text = calloc(status.st_size + 1, 1);
  for (ssize_t size = 0, count; (count = read(fd, text + size, status.st_size + 1 - size)) > 0;) size += count;
  start(args[0]);
  for (char *each = strtok(text, "\n"); each; each = strtok(NULL, "\n"), done++) {
    int is_marked = calls || *each != 'd';
    if (is_marked) before();
    printf("%lu\n", apply_line(each));
    if (is_marked) after();
  }
}

static void counting(char **args) {
  start(args[0]);
  while (fgets(line, sizeof line, stdin)) printf("%d: %lu\n", ++done, apply_line(line));
}

int main(int argc, char **argv) {
  if (argc < 3) return fputs("usage: command STYLE POOL\n", stderr), 64;
  const char *style = argv[1];
  if (strcmp(style, "prompting") == 0) prompting(argv + 2);
  if (strcmp(style, "scanning") == 0) scanning(argv + 2);
  if (strcmp(style, "unbuffered") == 0) unbuffered(argv + 2);
  if (strcmp(style, "lazy") == 0) lazy(argv + 2);
  if (strcmp(style, "reopening") == 0) reopening(argv + 2);
  if (strcmp(style, "numbered") == 0) numbered(argv + 2, 0);
  if (strcmp(style, "numbering") == 0) numbered(argv + 2, 1);
  if (strcmp(style, "slurping") == 0) slurping(argv + 2, 1);
  if (strcmp(style, "forgetful") == 0) slurping(argv + 2, 0);
  if (strcmp(style, "counting") == 0) counting(argv + 2);
  if (strcmp(style, "random") == 0) srand(1), printf("%d\n", rand());
  if (slots) close_slots();
  printf("%d operations\n", done);
  return 0;
}
