/* Printing without a format. */
#include <string.h>

#include "streams.h"

FILE *stdout = (FILE *)STANDARD_OUTPUT, *stderr = (FILE *)STANDARD_ERROR;

static int put_byte(int descriptor, unsigned char byte)
{
    __oscar_write(descriptor, &byte, 1);
    return byte;
}

int putchar(int c) { return put_byte(STANDARD_OUTPUT, c); }
int fputc(int c, FILE *stream) { return put_byte(descriptor_of(stream), c); }
int putc(int c, FILE *stream) { return fputc(c, stream); }

int puts(const char *text)
{
    size_t length = strlen(text);
    __oscar_write(STANDARD_OUTPUT, text, length);
    put_byte(STANDARD_OUTPUT, '\n');
    return length + 1;
}

int fputs(const char *text, FILE *stream)
{
    __oscar_write(descriptor_of(stream), text, strlen(text));
    return 1;
}

size_t fwrite(const void *data, size_t size, size_t count, FILE *stream)
{
    __oscar_write(descriptor_of(stream), data, size * count);
    return size ? count : 0;
}

int fileno(FILE *stream) { return descriptor_of(stream); }

/* Output leaves at once and cannot fail, so these have nothing to do. */
int fflush(FILE *stream) { return 0; }
int ferror(FILE *stream) { return 0; }
void clearerr(FILE *stream) {}
void setbuf(FILE *stream, char *buffer) {}
int setvbuf(FILE *stream, char *buffer, int mode, size_t size) { return 0; }
