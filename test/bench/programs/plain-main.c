/* Runs a driver with no Witcher at all: the yardstick for how soon a first bug could show. Usage: POOL < OPERATIONS */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <witcher.h>

void witcher_printf(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  vprintf(format, arguments);
  va_end(arguments);
}

int main(int argc, char **argv) {
  if (argc != 2) return 2;
  void *store = witcher_open(argv[1]);
  for (char line[256]; fgets(line, sizeof line, stdin);) {
    const char *words[8] = {0};
    int count = 0;
    for (char *word = strtok(line, " \n"); word && count < 7; word = strtok(NULL, " \n")) words[count++] = word;
    witcher_apply(store, count, words);
  }
  return 0;
}
