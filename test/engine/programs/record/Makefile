CFLAGS = -O2 -Wall -Ilib

kv: app/driver.o librecord.a
	$(CC) -o $@ app/driver.o -L. -lrecord

librecord.a: lib/record.o lib/persist.o
	$(AR) rcs $@ $^

clean:
	rm -f kv librecord.a */*.o
