/* A log of notes. Its index is in ordinary memory, and notes_recover builds it again. */
#include <libpmem.h>
#include <stdlib.h>
#include <string.h>

#include "hash.h"
#include "notes.h"

struct note {
  char key[NOTE_KEY_MAX];
  char value[NOTE_VALUE_MAX];
  size_t length;
};

struct log {
  _Alignas(64) size_t count;
  _Alignas(64) struct note notes[];
};

struct notes {
  struct log *log;
  struct note *latest[NOTE_SLOTS];
};

static struct note **slot_of(notes_t *notes, const char *key) {
  size_t i = hash_text(key) % NOTE_SLOTS;
  while (notes->latest[i] && strcmp(notes->latest[i]->key, key) != 0) i = (i + 1) % NOTE_SLOTS;
  return &notes->latest[i];
}

static int attach(struct log *log, notes_t **out) {
  if (!log) return -1;
  *out = calloc(1, sizeof **out);
  (*out)->log = log;
  return 0;
}

int notes_create(const char *file, size_t megabytes, notes_t **out) {
  return attach(pmem_map_file(file, megabytes << 20, PMEM_FILE_CREATE | PMEM_FILE_EXCL, 0644, NULL, NULL), out);
}

int notes_open(const char *file, notes_t **out) {
  return attach(pmem_map_file(file, 0, 0, 0, NULL, NULL), out);
}

void notes_recover(notes_t *notes) {
  for (size_t i = 0; i < notes->log->count; i++) *slot_of(notes, notes->log->notes[i].key) = &notes->log->notes[i];
}

int notes_set(notes_t *notes, const char *key, const void *value, size_t value_len) {
  if (strlen(key) >= NOTE_KEY_MAX || value_len > NOTE_VALUE_MAX) return -1;
  struct note *note = &notes->log->notes[notes->log->count];
  strcpy(note->key, key);
  memcpy(note->value, value, value_len);
  note->length = value_len;
#ifdef FIXED
  pmem_persist(note, sizeof *note);
#else
  pmem_flush(note, sizeof *note);
#endif
  notes->log->count++; // the bug
  pmem_persist(&notes->log->count, sizeof notes->log->count);
  *slot_of(notes, key) = note;
  return 0;
}

int notes_find(notes_t *notes, const char *key, void *value, size_t *value_len) {
  const struct note *note = *slot_of(notes, key);
  if (!note || note->length > *value_len) return -1;
  memcpy(value, note->value, *value_len = note->length);
  return 0;
}
