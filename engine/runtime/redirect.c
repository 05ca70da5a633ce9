/* Replaces functions in a running program, by rewriting the pointers through which its modules reach them.
 *
 * Defining malloc or read in the runtime would change every program that it is linked into, and clash with those that
 * bring their own. This leaves no mark until a check asks for it. */
#include <dlfcn.h>
#include <link.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "runtime.h"

/* Weak, since an older glibc has it only in libdl. */
#pragma weak dlsym

void *witcher_replaced(const char *name, void **cache) {
  if (!*cache && dlsym) *cache = dlsym(RTLD_NEXT, name);
  return *cache;
}

void *witcher_find_symbol(const char *name) {
  return dlsym ? dlsym(RTLD_DEFAULT, name) : NULL;
}

/* Weak, as dlsym is. */
#pragma weak dladdr1

/* Whether the executable has a definition of its own in place of a library's. */
bool witcher_program_defines(const char *name) {
  void *next = NULL;
  void *found = witcher_find_symbol(name);
  Dl_info info;
  const ElfW(Sym) *symbol = NULL;
  return found != witcher_replaced(name, &next) && dladdr1(found, &info, (void **)&symbol, RTLD_DL_SYMENT) && symbol &&
         symbol->st_shndx != SHN_UNDEF;
}

/* Returns the old value. The page stays writable, since it may have been so before. */
void *witcher_replace_pointer(void **slot, void *value) {
  if (mprotect((void *)round_down((uintptr_t)slot, PAGE), PAGE, PROT_READ | PROT_WRITE) != 0)
    witcher_broken("cannot redirect the program's calls");
  void *old = *slot;
  *slot = value;
  return old;
}

/* The kernel cannot write to a page that the tracer watches. What it wrote is found by comparison. */
ssize_t witcher_read(int fd, void *to, size_t size) {
  if (witcher_is_traced(NULL)) witcher_expect_write(to, size);
  return syscall(SYS_read, fd, to, size);
}

struct request {
  const struct redirection *redirections;
  bool (*applies_to)(const char *module);
};

struct module {
  uintptr_t base;
  uintptr_t tags[DT_NUM];
};

/* The loader makes these addresses absolute, except in a module that it cannot write to. */
static const void *table_of(const struct module *module, int tag) {
  return (const void *)(module->tags[tag] + (module->tags[tag] < module->base ? module->base : 0));
}

static void rewrite(const struct module *module, int tag, int size_tag, const struct redirection *redirections) {
  const ElfW(Rela) *relocations = table_of(module, tag);
  const ElfW(Sym) *symbols = table_of(module, DT_SYMTAB);
  const char *names = table_of(module, DT_STRTAB);
  for (size_t i = 0; i < module->tags[size_tag] / sizeof *relocations; i++) {
    uint64_t type = ELF64_R_TYPE(relocations[i].r_info);
    if (type != R_X86_64_JUMP_SLOT && type != R_X86_64_GLOB_DAT && type != R_X86_64_64) continue;
    const char *name = names + symbols[ELF64_R_SYM(relocations[i].r_info)].st_name;
    for (const struct redirection *each = redirections; each->name; each++)
      if (*name == *each->name && strcmp(name, each->name) == 0)
        witcher_replace_pointer((void **)(module->base + relocations[i].r_offset), each->replacement);
  }
}

static int rewrite_module(struct dl_phdr_info *object, size_t size, void *data) {
  (void)size;
  const struct request *request = data;
  const char *slash = strrchr(object->dlpi_name, '/');
  if (request->applies_to && !request->applies_to(slash ? slash + 1 : object->dlpi_name)) return 0;
  struct module module = {.base = object->dlpi_addr};
  for (int i = 0; i < object->dlpi_phnum; i++) {
    if (object->dlpi_phdr[i].p_type != PT_DYNAMIC) continue;
    for (const ElfW(Dyn) *entry = (const void *)(module.base + object->dlpi_phdr[i].p_vaddr); entry->d_tag; entry++)
      if (entry->d_tag > 0 && entry->d_tag < DT_NUM) module.tags[entry->d_tag] = entry->d_un.d_val;
  }
  rewrite(&module, DT_RELA, DT_RELASZ, request->redirections);
  rewrite(&module, DT_JMPREL, DT_PLTRELSZ, request->redirections);
  return 0;
}

void witcher_redirect(const struct redirection *redirections, bool (*applies_to)(const char *module)) {
  dl_iterate_phdr(rewrite_module, &(struct request){redirections, applies_to});
}
