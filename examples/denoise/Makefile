CFLAGS = -O2 -Wall

denoise: main.o libpicture.a
	$(CC) $(LDFLAGS) -o $@ $^

libpicture.a: pgm.o filter.o
	$(AR) rcs $@ $^

main.o pgm.o filter.o: picture.h

clean:
	$(RM) denoise libpicture.a *.o
