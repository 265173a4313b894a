/* Uses of files, of which the first argument picks one. The tests compare them with gcc's build. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#include <utime.h>

static char data[9000];

static void show(int line, long result)
{
    printf("%d: %ld %s\n", line, result, result < 0 ? strerror(errno) : "");
}
#define SHOW(call) show(__LINE__, call)
#define SHOW_POINTER(call) show(__LINE__, (call) ? 0 : -1)

static int fail(const char *name, int status)
{
    perror(name);
    return status;
}

/* Copies a picture with a header, as a codec would. "-" is a standard stream. */
static int copy(char **words)
{
    FILE *in = strcmp(words[0], "-") ? fopen(words[0], "rb") : stdin;
    int width, height;
    if (!in)
        return fail(words[0], 1);
    if (fscanf(in, "P5 %d %d 255%*c", &width, &height) != 2)
        return ferror(in) ? fail(words[0], 2) : 3;
    FILE *out = strcmp(words[1], "-") ? fopen(words[1], "wb") : freopen(NULL, "wb", stdout);
    if (!out)
        return fail(words[1], 4);
    for (int y = 0; y < height; y++) {
        size_t count = fread(data, 1, width, in);
        if (fwrite(data, 1, count, out) != count) {
            fprintf(stderr, "row %d: ", y);
            return fail(words[1], 5);
        }
        if (count < width) {
            fprintf(stderr, "cut in row %d after %zu, at the end: %d\n", y, count, feof(in));
            exit(6);
        }
    }
    return fclose(out) ? fail(words[1], 7) : 0;
}

static int descriptors(char **words)
{
    struct stat status;
    char local[8];
    int file = open("new", O_RDWR | O_CREAT | O_EXCL, 0640);
    SHOW(file), SHOW(open("new", O_WRONLY | O_CREAT | O_EXCL, 0600)), SHOW(open(".", O_WRONLY));
    SHOW(write(file, "0123456789", 10)), SHOW(pwrite(file, "ab", 2, 20)), SHOW(lseek(file, 0, SEEK_CUR));
    SHOW(pread(file, local, 8, 7)), SHOW(local[1]), SHOW(pread(file, local, 8, -1)), SHOW(read(file, data, 1 << 30));
    SHOW(lseek(file, -1, SEEK_SET)), SHOW(lseek(file, 0, 99)), SHOW(lseek(file, 1L << 40, SEEK_SET));
    SHOW(ftruncate(file, 15)), SHOW(ftruncate(file, -1)), SHOW(fsync(file)), SHOW(isatty(file) - 1);
    SHOW(fstat(file, &status)), SHOW(status.st_size), SHOW(status.st_mode), SHOW(status.st_nlink);
    SHOW(status.st_uid), SHOW(status.st_gid), SHOW(status.st_blksize), SHOW(fchown(file, status.st_uid, -1));
    SHOW(chown("new", -1, status.st_gid)), SHOW(chown("absent", -1, -1)), SHOW(fchown(77, -1, -1));
    SHOW(dup(file)), SHOW(dup2(file, 9)), SHOW(dup2(9, 9)), SHOW(dup2(file, -1)), SHOW(close(file)), SHOW(close(file));
    SHOW(lseek(9, 2, SEEK_SET)), SHOW(lseek(4, 0, SEEK_CUR)), SHOW(creat("other", 0600)), SHOW(read(3, data, 1));
    SHOW_POINTER(fdopen(3, "r")), SHOW_POINTER(fdopen(77, "r")), SHOW(fcntl(3, F_GETFL) & O_ACCMODE);
    FILE *appending = fdopen(9, "a");
    SHOW(fputs("left open", appending)), SHOW(ftell(appending)), SHOW(fileno(appending)), SHOW(fchmod(9, 0604));
    SHOW(dprintf(3, "%5d", 42)), SHOW(dprintf(77, "x")), SHOW(lseek(1, 0, SEEK_CUR)), SHOW(fseek(stdin, 0, SEEK_SET));

    char *mapped = mmap(NULL, 5000, PROT_READ, MAP_PRIVATE, open("picture", O_RDONLY), 4096);
    SHOW(mapped[4999]), SHOW(munmap(mapped, 5000)), SHOW((long)mmap(NULL, 9, PROT_READ, MAP_PRIVATE, 3 + 70, 0));

    fflush(stdout);
    int saved = dup(1);
    SHOW_POINTER(freopen("log", "w", stdout)), SHOW(fileno(stdout));
    dprintf(saved, "still here\n");
    return 0;
}

static int paths(char **words)
{
    struct stat status;
    char *volatile none = NULL, name[] = "tempXXXXXX";
    SHOW(mkdir("sub", 0750)), SHOW(mkdir("sub", 0750)), SHOW(umask(077) >= 0), SHOW(chdir("picture")), SHOW(chdir("sub"));
    SHOW(creat("inner", 0666)), SHOW(umask(0)), SHOW(creat("open to all \xff", 0666)), SHOW(rmdir("../sub"));
    SHOW(strcmp(strrchr(getcwd(data, sizeof data), '/'), "/sub")), SHOW_POINTER(getcwd(data, 2));
    SHOW(strcmp(getcwd(NULL, 0), getcwd(data, sizeof data)));
    SHOW(rename("../picture", "moved")), SHOW(rename("absent", "x")), SHOW(chdir("..")), SHOW(access("picture", F_OK));
    SHOW(access("sub/moved", R_OK)), SHOW(access("sub/moved", X_OK)), SHOW(access("sub/moved/x", F_OK));
    SHOW(chmod("sub/moved", 0400)), SHOW(utime("sub/moved", &(struct utimbuf){5, 1000000}));
    SHOW(stat("sub/moved", &status)), SHOW(status.st_mtime), SHOW(status.st_size), SHOW(stat("", &status));
    SHOW(lstat("sub", &status)), SHOW(S_ISDIR(status.st_mode)), SHOW(unlink("sub")), SHOW(remove("absent"));
    SHOW(mkdir("empty", 0700)), SHOW(remove("empty")), SHOW(open(none, O_RDONLY));
    SHOW(open(memset(data, 'x', 5000), O_RDONLY));
    SHOW(mkstemp(name)), SHOW(mkstemp(name)), SHOW(unlink(name)), SHOW(access(tmpnam(NULL), F_OK));
    FILE *temporary = tmpfile();
    SHOW(putw(258, temporary)), rewind(temporary), SHOW(getw(temporary));
    return 0;
}

static int surroundings(char **words)
{
    char *given = getenv("GIVEN");
    printf("%s %d %d\n", given, given == getenv("GIVEN"), !getenv("GIVE"));
    SHOW(setenv("GIVEN", "x", 0)), SHOW(setenv("A=", "x", 1)), SHOW(setenv("NEW", "", 1)), puts(getenv("NEW"));
    puts(getenv("GIVEN")), SHOW(putenv("GIVEN=put")), puts(getenv("GIVEN")), SHOW(unsetenv("GIVEN") + !getenv("GIVEN"));
    SHOW(signal(SIGINT, SIG_IGN) == SIG_ERR), SHOW(raise(SIGINT)), SHOW(signal(SIGINT, exit) == SIG_IGN);
    return raise(SIGINT) + 50;
}

static int lines(char **words)
{
    char *line = NULL;
    size_t capacity = 0;
    int number;
    SHOW(ungetc('7', stdin)), SHOW(ungetc('-', stdin)), SHOW(scanf("%d", &number)), SHOW(-number), SHOW(getchar());
    SHOW(getline(&line, &capacity, stdin)), fputs(line, stdout);
    FILE *again = fopen("/dev/stdout", "w");
    return fputs("by another name\n", again) < 0;
}

/* Text on both streams, and then an ending of the given kind. */
static int both(char **words)
{
    FILE *file = fopen("unclosed", "w");
    for (int i = 0; i < 500; i++) {
        i % 2 ? printf("line %d\nand ", i) : puts("the rest");
        fprintf(file, "%d to the file\n", i);
        if (i % 70 == 0)
            fprintf(stderr, "<%d>", i), write(1, "raw", 3);
        if (i % 90 == 0)
            putchar('\n'), fputs("<>", stderr);
    }
    switch (words[0][0]) {
    case 'e': exit(1);
    case '_': _exit(2);
    case 'a': abort();
    case 's': return read(open("picture", O_RDONLY), (char *)8, 5);
    }
    return 0;
}

static int prompt(char **words)
{
    printf("size");
    putchar('?');
    int c = getchar();
    fputs("<read>", stderr);
    return c;
}

/* Fills in a header afterwards, where standard output allows that. */
static int patch(char **words)
{
    fputs("....body", stdout);
    if (fseek(stdout, 0, SEEK_SET))
        return fail("stdout", 1);
    return fputs("head", stdout) < 0;
}

static int reach(char **words)
{
    int descriptor = atoi(words[0]);
    SHOW(write(descriptor, "x", 1)), SHOW(dup(descriptor)), SHOW(close(descriptor));
    sprintf(data, "/dev/fd/%d", descriptor), SHOW(open(data, O_WRONLY));
    sprintf(data, "/proc/self/fd/%d", descriptor), SHOW(access(data, F_OK));
    return close(0) + close(2);
}

static int transfer(char **words)
{
    return write(1, data, read(0, data, 5000) / 2) < 0;
}

int main(int count, char **words)
{
#define USE(name) {#name, name}
    static const struct { const char *name; int (*run)(char **); } uses[] = {
        USE(copy), USE(descriptors), USE(paths), USE(surroundings), USE(lines),
        USE(both), USE(prompt), USE(patch), USE(reach), USE(transfer),
    };
    for (int i = 0;; i++)
        if (strcmp(words[1], uses[i].name) == 0)
            return uses[i].run(words + 2);
}
