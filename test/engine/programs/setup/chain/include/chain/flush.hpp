// Makes a store durable.
#pragma once

namespace chain {
inline void Flush(const void *address) {
  asm volatile("clflush (%0)\n\tmfence" ::"r"(address) : "memory");
}
} // namespace chain
