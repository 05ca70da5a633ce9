/* Which of the shared libraries that the program started with are traced. */
#ifndef WITCHER_FOREIGN_H
#define WITCHER_FOREIGN_H

#include <stdbool.h>

bool witcher_has_traced_library(void);
bool witcher_is_in_traced_library(const void *function);

#endif
