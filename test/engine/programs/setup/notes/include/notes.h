/* Notes by name, in a file. Functions return 0, or -1 on failure. */
#pragma once
#include <stddef.h>

#define NOTE_KEY_MAX 16
#define NOTE_VALUE_MAX 96

typedef struct notes notes_t;

int notes_create(const char *file, size_t megabytes, notes_t **out);
int notes_open(const char *file, notes_t **out);
/* Call it after notes_open. */
void notes_recover(notes_t *notes);

int notes_set(notes_t *notes, const char *key, const void *value, size_t value_len);
int notes_find(notes_t *notes, const char *key, void *value, size_t *value_len);
