/* A command's arguments. The program is started with none, and starts itself again with them. */
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "command.h"

enum { NUMBER_SIZE = 24 };

bool witcher_has_placeholder(const char *placeholder) {
  for (int i = 0; i < witcher_settings.arg_count; i++)
    if (strstr(witcher_settings.args[i], placeholder)) return true;
  return false;
}

/* A replayer parses its arguments once for all images, so it is always told to start at 0. */
bool witcher_input_is_numbered(void) {
  const char *probe = witcher_setting("WITCHER_PROBE");
  bool is_renumbered = witcher_setting("WITCHER_REPLAY") || (probe && strcmp(probe, "renumbered") == 0);
  return witcher_has_placeholder("{first}") && !is_renumbered;
}

const char *witcher_run_file(const char *name) {
  const char *slash = strrchr(witcher_pool_path, '/');
  char *path = witcher_reserve(PATH_MAX);
  snprintf(path, PATH_MAX, "%.*s%s", slash ? (int)(slash + 1 - witcher_pool_path) : 0, witcher_pool_path, name);
  return path;
}

struct placeholder {
  const char *name, *value;
};

static char *fill_in(const char *word, const struct placeholder *placeholders) {
  char *filled = witcher_reserve((strlen(word) + 1) * PATH_MAX);
  for (char *to = filled; *word;) {
    const struct placeholder *found = placeholders;
    while (found->name && strncmp(word, found->name, strlen(found->name)) != 0) found++;
    if (found->name) {
      to = stpcpy(to, found->value);
      word += strlen(found->name);
    } else {
      *to++ = *word++;
    }
  }
  return filled;
}

void witcher_pass_arguments(char **argv) {
  char first[NUMBER_SIZE];
  char skip[NUMBER_SIZE];
  char port[NUMBER_SIZE];
  snprintf(port, sizeof port, "%d", witcher_settings.protocol ? witcher_reserve_port() : 0);
  snprintf(first, sizeof first, "%ld", witcher_input_is_numbered() ? witcher_number("WITCHER_FIRST", 0) : 0);
  snprintf(skip, sizeof skip, "%ld", witcher_number("WITCHER_SKIP", -1));
  const struct placeholder placeholders[] = {
      {"{pool}", witcher_pool_path},
      {"{workload}", witcher_run_file(INPUT_FILE)},
      {"{output}", witcher_run_file(OUTPUT_FILE)},
      {"{first}", first},
      {"{skip}", skip},
      {"{port}", port},
      {NULL, NULL},
  };
  char **args = witcher_reserve((witcher_settings.arg_count + 2) * sizeof *args);
  args[0] = argv[0];
  for (int i = 0; i < witcher_settings.arg_count; i++) args[i + 1] = fill_in(witcher_settings.args[i], placeholders);
  execv(argv[0], args);
  witcher_broken("cannot start the program with its arguments");
}
