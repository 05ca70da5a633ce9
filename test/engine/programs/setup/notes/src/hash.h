/* Hashes a string. */
#pragma once

unsigned long hash_text(const char *text);
