/* Notes what a libpmemobj transaction covers: the ranges that it logs and the objects that it allocates; and what is
 * freed. This decides no verdict; it tells which access to blame. The instrumenter redirects calls here, as for libc.c.
 */
#include <string.h>
#include <wchar.h>

#include "runtime.h"

typedef struct {
  uint64_t pool;
  uint64_t offset;
} object_id;

/* Weak, since most programs do not link the library. */
#define LIBRARY __attribute__((weak))
LIBRARY int pmemobj_tx_add_range(object_id object, uint64_t offset, size_t size);
LIBRARY int pmemobj_tx_xadd_range(object_id object, uint64_t offset, size_t size, uint64_t flags);
LIBRARY int pmemobj_tx_add_range_direct(const void *address, size_t size);
LIBRARY int pmemobj_tx_xadd_range_direct(const void *address, size_t size, uint64_t flags);
LIBRARY object_id pmemobj_tx_alloc(size_t size, uint64_t type);
LIBRARY object_id pmemobj_tx_zalloc(size_t size, uint64_t type);
LIBRARY object_id pmemobj_tx_xalloc(size_t size, uint64_t type, uint64_t flags);
LIBRARY object_id pmemobj_tx_realloc(object_id object, size_t size, uint64_t type);
LIBRARY object_id pmemobj_tx_zrealloc(object_id object, size_t size, uint64_t type);
LIBRARY object_id pmemobj_tx_strdup(const char *string, uint64_t type);
LIBRARY object_id pmemobj_tx_xstrdup(const char *string, uint64_t type, uint64_t flags);
LIBRARY object_id pmemobj_tx_wcsdup(const wchar_t *string, uint64_t type);
LIBRARY object_id pmemobj_tx_xwcsdup(const wchar_t *string, uint64_t type, uint64_t flags);
LIBRARY int pmemobj_tx_free(object_id object);
LIBRARY int pmemobj_tx_xfree(object_id object, uint64_t flags);
LIBRARY void pmemobj_free(object_id *object);
LIBRARY void *pmemobj_pool_by_oid(object_id object);
LIBRARY size_t pmemobj_alloc_usable_size(object_id object);

static void cover(uint64_t offset, uint64_t size) {
  if (witcher_is_traced(NULL)) witcher_emit_range(EVENT_COVERED, 0, offset, size);
}

static void cover_address(const void *address, uint64_t size) {
  uint64_t offset = pool_range(address, &size);
  if (offset != NOT_NVM) cover(offset, size);
}

static object_id allocated(object_id object, size_t size) {
  if (object.offset) cover(object.offset, size);
  return object;
}

/* The library refuses a null string, and returns no object. */
static object_id copied(object_id object, const char *string) {
  return object.offset ? allocated(object, strlen(string) + 1) : object;
}

static object_id copied_wide(object_id object, const wchar_t *string) {
  return object.offset ? allocated(object, (wcslen(string) + 1) * sizeof *string) : object;
}

EXPORT int __witcher_pmemobj_tx_add_range(object_id object, uint64_t offset, size_t size) {
  cover(object.offset + offset, size);
  return pmemobj_tx_add_range(object, offset, size);
}

EXPORT int __witcher_pmemobj_tx_xadd_range(object_id object, uint64_t offset, size_t size, uint64_t flags) {
  cover(object.offset + offset, size);
  return pmemobj_tx_xadd_range(object, offset, size, flags);
}

EXPORT int __witcher_pmemobj_tx_add_range_direct(const void *address, size_t size) {
  cover_address(address, size);
  return pmemobj_tx_add_range_direct(address, size);
}

EXPORT int __witcher_pmemobj_tx_xadd_range_direct(const void *address, size_t size, uint64_t flags) {
  cover_address(address, size);
  return pmemobj_tx_xadd_range_direct(address, size, flags);
}

EXPORT object_id __witcher_pmemobj_tx_alloc(size_t size, uint64_t type) {
  return allocated(pmemobj_tx_alloc(size, type), size);
}

EXPORT object_id __witcher_pmemobj_tx_zalloc(size_t size, uint64_t type) {
  return allocated(pmemobj_tx_zalloc(size, type), size);
}

EXPORT object_id __witcher_pmemobj_tx_xalloc(size_t size, uint64_t type, uint64_t flags) {
  return allocated(pmemobj_tx_xalloc(size, type, flags), size);
}

EXPORT object_id __witcher_pmemobj_tx_realloc(object_id object, size_t size, uint64_t type) {
  return allocated(pmemobj_tx_realloc(object, size, type), size);
}

EXPORT object_id __witcher_pmemobj_tx_zrealloc(object_id object, size_t size, uint64_t type) {
  return allocated(pmemobj_tx_zrealloc(object, size, type), size);
}

EXPORT object_id __witcher_pmemobj_tx_strdup(const char *string, uint64_t type) {
  return copied(pmemobj_tx_strdup(string, type), string);
}

EXPORT object_id __witcher_pmemobj_tx_xstrdup(const char *string, uint64_t type, uint64_t flags) {
  return copied(pmemobj_tx_xstrdup(string, type, flags), string);
}

EXPORT object_id __witcher_pmemobj_tx_wcsdup(const wchar_t *string, uint64_t type) {
  return copied_wide(pmemobj_tx_wcsdup(string, type), string);
}

EXPORT object_id __witcher_pmemobj_tx_xwcsdup(const wchar_t *string, uint64_t type, uint64_t flags) {
  return copied_wide(pmemobj_tx_xwcsdup(string, type, flags), string);
}

static void note_free(object_id object) {
  if (witcher_is_traced(NULL) && pmemobj_pool_by_oid(object))
    witcher_emit_range(EVENT_FREED, 0, object.offset, pmemobj_alloc_usable_size(object));
}

EXPORT int __witcher_pmemobj_tx_free(object_id object) {
  note_free(object);
  return pmemobj_tx_free(object);
}

EXPORT int __witcher_pmemobj_tx_xfree(object_id object, uint64_t flags) {
  note_free(object);
  return pmemobj_tx_xfree(object, flags);
}

EXPORT void __witcher_pmemobj_free(object_id *object) {
  note_free(*object);
  pmemobj_free(object);
}
