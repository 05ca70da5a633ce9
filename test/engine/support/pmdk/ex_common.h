/* PMDK's ctree_map includes a header of this name, which Debian does not ship. It needs one function from it. */
#define find_last_set_64(word) (63 - __builtin_clzll(word))
