/* The command driver, for a program with its own main. docs/drivers.md tells what it looks like from outside.
 *
 *   command-arguments.c   gives the program its arguments
 *   command-files.c       its input, handed over a line at a time, and its output
 *   command-streams.c     leads stdio, iostreams, read and write to those files
 *   command.c             decides from all that, and from `begin` and `end`, where each operation starts and ends
 */
#ifndef WITCHER_COMMAND_H
#define WITCHER_COMMAND_H

#include <sys/types.h>

#include "run.h"

/* command-arguments.c */
bool witcher_has_placeholder(const char *placeholder);
/* Whether the input holds the operations before the first too, for the program to pass over. */
bool witcher_input_is_numbered(void);
/* A file in the run's folder. */
const char *witcher_run_file(const char *name);
#define INPUT_FILE "operations"
#define OUTPUT_FILE "output"

/* command-files.c */
void witcher_open_command_files(void);
bool witcher_is_input(int fd);
bool witcher_is_output(int fd);
ssize_t witcher_read_input(int fd, void *to, size_t size, bool one_line);
bool witcher_is_within_line(int fd);
bool witcher_is_at_end(int fd);
void witcher_drain_output_file(void);

/* command-streams.c */
void witcher_take_streams(void);
void witcher_flush_streams(void);

/* command.c: the program asks for the line of that operation, or with witcher_end_position for more than there is.
 */
void witcher_line_requested(uint32_t index);
/* It has been given the input up to the line of that operation. */
void witcher_note_lines_read(uint32_t index);
/* Whether the driver serves this thread. Operations on any other are refused. */
bool witcher_serves_thread(void);

#endif
