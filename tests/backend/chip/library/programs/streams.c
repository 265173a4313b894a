/* Random operations on a stream. After each, the file's size shows when the buffer was emptied. */
#include <fcntl.h>
#include <unistd.h>

#include "common.h"

static char text[13000], data[13000];

struct subject {
    FILE *stream;
    const char *name;
    int direction; /* 'r' or 'w' for the last transfer, and 0 where either may follow */
    int pushed;    /* since the last seek; glibc 2.36 loses its place if such a stream is flushed */
    int updates;
    char buffer[5000];
};

static int any_size(void) { return below(8) ? below(60) : below(3) ? 4096 * below(3) + below(3) : below(12000); }

static void open_anew(struct subject *subject)
{
    static const char *const modes[] = {"r", "w", "a", "r+", "w+", "a+", "rb", "r+b", "ab+", "rb+", "wx", "q"};
    static const char *const names[] = {"first", "second", "first", "second", "first", "/dev/full", "absent/x"};
    const char *mode = ANY(modes), *name = ANY(names);
    if (name[0] == '/' && strchr(mode, '+'))
        mode = "w";
    if (subject->stream && below(2)) {
        subject->stream = freopen(name, mode, subject->stream);
    } else {
        if (subject->stream)
            printf("fclose %d ", fclose(subject->stream));
        subject->stream = fopen(name, mode);
    }
    printf("open %s %s %d", name, mode, subject->stream ? 0 : errno);
    subject->name = name;
    subject->updates = strchr(mode, '+') != NULL;
    subject->direction = subject->pushed = 0;
    if (subject->stream && below(3) == 0) {
        int kind = below(3), own = below(2) && kind != _IONBF, size = below(2) ? 300 : 5000;
        int result = setvbuf(subject->stream, own ? subject->buffer : NULL, kind, size);
        printf(" setvbuf %d %d %d", kind, own * size, result);
    }
}

static void write_some(FILE *stream)
{
    int size = any_size(), unit = 1 + below(3);
    char *start = text + below(500), line[61] = "";
    strncat(line, start, size % 60);
    switch (below(4)) {
    case 0: printf("fwrite %d %zu", size, fwrite(start, unit, size / unit, stream)); break;
    case 1: printf("fputs %d", fputs(line, stream)); break;
    case 2: printf("fprintf %d", fprintf(stream, "%d %s", size, line)); break;
    default: printf("putc %d", putc(*start + 256, stream));
    }
}

static void read_some(struct subject *subject)
{
    static char *line;
    static size_t capacity;
    FILE *stream = subject->stream;
    int size = any_size(), unit = 1 + below(3), number = 0;
    long count;
    /* That device's zeros never end. */
    switch (below(subject->name[0] == '/' ? 4 : 6)) {
    case 0:
        count = fread(data, unit, size / unit, stream);
        printf("fread %d %ld %lx", size, count, digest(data, count * unit));
        break;
    case 1: printf("fgets %lx", fgets(data, size, stream) ? digest(data, strlen(data)) : 0); break;
    case 2: printf("getc %d", getc(stream)); break;
    case 3:
        if ((number = getc(stream)) != EOF)
            printf("ungetc %d", ungetc(below(2) ? number : 200, stream));
        subject->pushed = 1;
        break;
    case 4:
        count = getdelim(&line, &capacity, below(4) ? '\n' : 'z', stream);
        printf("getdelim %ld %lx", count, digest(line, count + 1));
        break;
    default:
        data[0] = 0;
        count = fscanf(stream, below(2) ? "%d%9s" : "%2d %3[^\n]", &number, data);
        printf("fscanf %ld %d %lx", count, number, digest(data, strlen(data)));
        subject->pushed = 1;
    }
}

static void move(struct subject *subject)
{
    FILE *stream = subject->stream;
    fpos_t position;
    int whence = below(3), offset = whence == SEEK_SET ? any_size() : below(200) - 150, failed = 0;
    /* glibc lets that device's position, which is always 0, drift. */
    if (subject->name[0] == '/')
        whence = SEEK_SET, offset = 0;
    if (below(6) == 0)
        rewind(stream);
    else if (below(6) == 0 && whence != SEEK_SET)
        failed = fgetpos(stream, &position) || fseek(stream, 0, SEEK_END) || fsetpos(stream, &position);
    else
        failed = fseek(stream, offset, whence);
    printf("seek %d %d %d", whence, offset, failed);
    if (failed)
        rewind(stream);
    subject->direction = subject->pushed = 0;
}

static void step(struct subject *subject)
{
    int choice = below(20), direction = choice < 7 ? 'w' : 'r';
    if (choice < 14 && subject->direction && subject->direction != direction) {
        move(subject);
    } else if (choice < 14) {
        subject->direction = direction;
        direction == 'w' ? write_some(subject->stream) : read_some(subject);
    } else if (choice < 16) {
        move(subject);
    } else if (choice == 16 && !subject->pushed) {
        printf("fflush %d", fflush(below(3) ? subject->stream : NULL));
    } else if (choice == 17) {
        clearerr(subject->stream);
    } else if (choice == 18) {
        open_anew(subject);
    }
}

static long size_of(const char *name, int printed)
{
    int descriptor = open(name, O_RDONLY);
    long size = lseek(descriptor, 0, SEEK_END);
    for (long done = 0, count; printed && (count = pread(descriptor, data, sizeof data, done)) > 0; done += count)
        printf("%lx\n", digest(data, count));
    close(descriptor);
    return size;
}

int main(void)
{
    static struct subject subject;
    for (size_t i = 0; i < sizeof text - 1; i++)
        text[i] = below(100) ? "0123456789 \nabc-"[below(16)] : 'z' + below(2) * 100;
    for (int round = 0; round < 8 * ROUNDS; round++) {
        errno = 0;
        subject.stream ? step(&subject) : open_anew(&subject);
        FILE *stream = subject.stream;
        if (stream) {
            printf(" | %d %d %d", feof(stream), ferror(stream), ferror(stream) ? errno : 0);
            if (subject.name[0] != '/')
                printf(" at %ld", ftell(stream));
            /* In a stream that also reads, glibc starts to write wherever in its buffer it has read to. */
            if (subject.name[0] != '/' && !(subject.updates && subject.direction == 'w'))
                printf(" of %ld", size_of(subject.name, 0));
        }
        printf("\n");
    }
    fflush(NULL);
    size_of("first", 1), size_of("second", 1);
    return remove("first") + remove("second");
}
