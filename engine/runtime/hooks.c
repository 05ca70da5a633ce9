/* The functions that instrumented code calls; engine/instrument/hooks.ts declares them.
 *
 * A `frame` is what __witcher_enter returned: the number of the call in its high half, and the SID of the module's
 * first site in its low half. Each hook but __witcher_resume runs before its instruction. */
#include <string.h>

#include "replay.h"
#include "threads.h"

struct module {
  uint32_t first_sid; /* 0 until the table is in the trace */
  uint32_t sites;
  uint32_t length;
  char table[];
};

static THREAD_LOCAL bool on_traced_thread;
static uint32_t next_sid = 1;
static uint32_t frames_entered;

/* The function being called, until it turns out to be traced or returns. */
static THREAD_LOCAL const void *callee;
static THREAD_LOCAL uint64_t calling_frame;
static THREAD_LOCAL uint32_t calling_sid;

/* The frames whose call to code that may flush unseen has called traced code back, and is still under way. */
enum { MAX_INTERRUPTED = 64 };
static THREAD_LOCAL uint64_t interrupted[MAX_INTERRUPTED];
static THREAD_LOCAL int interrupted_count;

/* A store to NVM is recorded at the next hook, when its value is in memory. */
static struct {
  const void *address;
  uint64_t size;
  uint32_t sid;
} pending;

void witcher_trace_this_thread(void) {
  on_traced_thread = true;
}

static void record_pending_store(void) {
  const void *address = pending.address;
  pending.address = NULL;
  uint64_t offset = pool_range(address, &pending.size);
  witcher_emit_range(EVENT_NVM_STORE, pending.sid, offset, pending.size);
  witcher_emit_bytes(address, pending.size);
  witcher_shadow_store(offset, address, pending.size);
}

/* `touched` is the memory that the caller is about to write or flush, if any. */
bool witcher_is_traced(const void *touched) {
  if (!witcher_tracing) return false;
  if (!on_traced_thread) {
    if (touched && mapping_of(touched)) witcher_stop(STATE_UNSUPPORTED, "a second thread writes to the pool");
    return false;
  }
  if (pending.address) record_pending_store();
  return true;
}

/* Records what untraced code has stored so far. */
void witcher_catch_up(void) {
  if (witcher_is_traced(NULL)) witcher_find_library_stores();
}

static void trace_value(uint32_t sid, const void *address, uint64_t size) {
  uint64_t value = 0;
  if (size <= sizeof value)
    memcpy(&value, address, size);
  else
    value = witcher_hash_bytes(address, (uint32_t)size, 0);
  witcher_emit_range(EVENT_VALUE, sid, value, size);
}

void witcher_trace_load(uint32_t sid, const void *address, uint64_t size) {
  if (!witcher_is_traced(NULL)) return;
  uint64_t offset = pool_range(address, &size);
  if (offset == NOT_NVM)
    witcher_emit_range(EVENT_LOAD, sid, (uintptr_t)address, size);
  else
    witcher_emit_range(EVENT_NVM_LOAD, sid, offset, size);
  if (witcher_tracing_values) trace_value(sid, address, size);
}

static bool inside_opaque_call(uint32_t sid) {
  return sid == 0 && callee && witcher_may_flush_unseen(callee);
}

void witcher_trace_store(uint32_t sid, const void *address, uint64_t size) {
  if (!witcher_is_traced(address) || inside_opaque_call(sid)) return;
  if (witcher_thread) witcher_note_store(sid ? sid : calling_sid);
  if (!mapping_of(address)) {
    witcher_emit_range(EVENT_STORE, sid, (uintptr_t)address, size);
    return;
  }
  if (sid == 0) witcher_find_library_stores();
  witcher_expect_write(address, size);
  pending.address = address;
  pending.size = size;
  pending.sid = sid;
}

void witcher_trace_flush(uint32_t sid, const void *address, uint64_t size) {
  if (!witcher_is_traced(address) || inside_opaque_call(sid)) return;
  if (sid == 0) witcher_find_library_stores();
  uint64_t offset = pool_range(address, &size);
  if (offset != NOT_NVM)
    witcher_emit_range(EVENT_FLUSH, sid, offset, size);
  else if (sid != 0)
    witcher_emit(EVENT_SITE, sid);
}

void witcher_trace_drain(void) {
  if (!witcher_is_traced(NULL) || inside_opaque_call(0)) return;
  witcher_find_library_stores();
  witcher_emit(EVENT_DRAIN, 0);
}

#define UNHOOK(hook) (witcher_unhooking ? witcher_unhook(__builtin_return_address(0), hook) : (void)0)

static inline uint32_t sid_of(uint64_t frame, uint32_t site) {
  return (uint32_t)frame + site;
}

/* Another thread of a group may run here. */
static inline void reach(uint64_t frame, uint32_t site, const void *address) {
  if (frame && witcher_thread) witcher_reach(sid_of(frame, site), address);
}

EXPORT uint64_t __witcher_enter(struct module *module, uint32_t site) {
  UNHOOK(__witcher_enter);
  if (!witcher_tracing || !witcher_is_traced(NULL)) return 0;
  /* A callback may follow its library's stores. A function that traced code called has nothing to find. */
  bool called_directly =
      callee == INTERNAL_FUNCTION || (uintptr_t)__builtin_return_address(0) - (uintptr_t)callee < PAGE;
  if (!called_directly) {
    if (inside_opaque_call(0) && interrupted_count < MAX_INTERRUPTED) interrupted[interrupted_count++] = calling_frame;
    if (interrupted_count > 0) witcher_emit(EVENT_BARRIER, 0);
    witcher_find_library_stores();
  }
  callee = NULL;
  if (!module->first_sid) {
    module->first_sid = next_sid;
    next_sid += module->sites;
    witcher_emit(EVENT_MODULE, 0);
    witcher_emit_word(module->length);
    witcher_emit_bytes(module->table, module->length);
  }
  witcher_emit(EVENT_ENTER, module->first_sid + site);
  return (uint64_t)++frames_entered << 32 | module->first_sid;
}

EXPORT void __witcher_site(uint64_t frame, uint32_t site) {
  UNHOOK(__witcher_site);
  reach(frame, site, NULL);
  if (frame && witcher_is_traced(NULL)) witcher_emit(EVENT_SITE, sid_of(frame, site));
}

/* `function` is an address, INTERNAL_FUNCTION, OPAQUE_FUNCTION, or NULL for other code that makes no flush itself. */
EXPORT void __witcher_call(uint64_t frame, uint32_t site, const void *function) {
  UNHOOK(__witcher_call);
  reach(frame, site, function == INTERNAL_FUNCTION ? NULL : function);
  if (!frame || !witcher_is_traced(NULL)) return;
  witcher_emit(EVENT_SITE, sid_of(frame, site));
  callee = function;
  calling_frame = frame;
  calling_sid = sid_of(frame, site);
}

/* Whoever gets a pointer is taken to read a string there: printf does, and others read at least its start. */
EXPORT void __witcher_argument(const void *address) {
  UNHOOK(__witcher_argument);
  uint64_t size = LINE_SIZE;
  uint64_t offset = witcher_tracing ? pool_range(address, &size) : NOT_NVM;
  if (offset == NOT_NVM || !witcher_is_traced(NULL)) return;
  witcher_emit_range(EVENT_NVM_ARGUMENT, 0, offset, witcher_shadow_string(offset, size));
  witcher_expect_write(address, size);
}

/* `internal` says that the function called is defined in the same module, and so was traced throughout. */
EXPORT void __witcher_resume(uint64_t frame, uint32_t internal) {
  UNHOOK(__witcher_resume);
  if (!frame || !witcher_is_traced(NULL)) return;
  bool was_opaque = inside_opaque_call(0);
  for (; interrupted_count > 0 && interrupted[interrupted_count - 1] >= frame; interrupted_count--) was_opaque = true;
  if (was_opaque) witcher_emit(EVENT_BARRIER, 0);
  if (!internal) witcher_find_library_stores();
  callee = NULL;
  witcher_emit(EVENT_RESUME, 0);
  witcher_emit_word((uint32_t)(frame >> 32));
}

EXPORT void __witcher_load(uint64_t frame, uint32_t site, const void *address, uint64_t size) {
  UNHOOK(__witcher_load);
  reach(frame, site, address);
  if (frame) witcher_trace_load(sid_of(frame, site), address, size);
}

/* An untraced frame belongs to another thread, which must not write to the pool. */
EXPORT void __witcher_store(uint64_t frame, uint32_t site, const void *address, uint64_t size) {
  UNHOOK(__witcher_store);
  reach(frame, site, address);
  if (witcher_tracing && (frame || !on_traced_thread)) witcher_trace_store(sid_of(frame, site), address, size);
}

EXPORT void __witcher_flush(uint64_t frame, uint32_t site, const void *address) {
  UNHOOK(__witcher_flush);
  reach(frame, site, address);
  /* Outside a check the data may be real. Every x86-64 processor has this flush, and it is the strongest. */
  if (!witcher_active) __builtin_ia32_clflush(address);
  if (witcher_tracing && (frame || !on_traced_thread)) witcher_trace_flush(sid_of(frame, site), address, 1);
}
