CFLAGS = -Wall -Iinclude -DNOTE_SLOTS=4096
LDLIBS = -lpmem

notes_test: test/notes_test.c $(wildcard src/*.c)
	$(CC) $(CFLAGS) -o $@ $^ $(LDLIBS)
