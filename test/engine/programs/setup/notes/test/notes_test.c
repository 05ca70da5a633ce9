/* A program with its own main, which a set-up must leave out. */
#include "notes.h"

int main(int argc, char **argv) {
  notes_t *notes;
  return argc < 2 || notes_create(argv[1], 1, &notes) || notes_set(notes, "a", "b", 2);
}
