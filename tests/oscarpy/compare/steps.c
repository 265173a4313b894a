/* Each argument is a step on files, such as "append:log". Whatever a step sees is printed, so a run that
   saw anything else prints something else. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/timeb.h>
#include <sys/times.h>
#include <time.h>
#include <unistd.h>

static int show(FILE *file)
{
    char text[5000];
    unsigned sum = 0, total = 0;
    for (size_t count; (count = fread(text, 1, sizeof text, file)) > 0; total += count)
        for (size_t i = 0; i < count; i++)
            sum = sum * 31 + text[i];
    printf("%u bytes, sum %u\n", total, sum);
    return ferror(file) ? -1 : 0;
}

static int use(const char *path, const char *mode)
{
    FILE *file = fopen(path, mode);
    if (!file)
        return -1;
    int result = *mode == 'r' ? show(file) : 0;
    if (strcmp(mode, "r") != 0) {
        long end = ftell(file);
        if (*mode == 'r')
            fseek(file, 1, SEEK_SET);
        fprintf(file, "<%ld>", end);
    }
    return fclose(file) ? -1 : result;
}

static int temporary(const char *final)
{
    char name[] = "draftXXXXXX";
    int descriptor = mkstemp(name);
    write(descriptor, "drafted", 7);
    close(descriptor);
    return final ? rename(name, final) : use(name, "r") | unlink(name);
}

static int tell_time(void)
{
    struct timespec fine;
    struct timeval coarse;
    struct timeb old;
    struct tms ticks;
    struct rusage own, children;
    time_t seconds;
    printf("%ld ", time(&seconds));
    printf("%ld %ld ", seconds, clock());
    printf("%ld ", times(&ticks));
    int failed = clock_gettime(CLOCK_MONOTONIC, &fine) || gettimeofday(&coarse, NULL) || ftime(&old)
        || getrusage(RUSAGE_CHILDREN, &children) || getrusage(RUSAGE_SELF, &own);
    printf("%ld.%ld %ld.%ld %ld.%d ", fine.tv_sec, fine.tv_nsec, coarse.tv_sec, coarse.tv_usec, old.time, old.millitm);
    printf("%ld %ld %ld %ld\n", ticks.tms_utime, own.ru_utime.tv_usec, own.ru_maxrss, children.ru_utime.tv_usec);
    return -failed;
}

static int step(const char *verb, const char *path, const char *other)
{
    struct stat status;
    char text[100];
#define IS(name) (strcmp(verb, name) == 0)
    if (IS("read")) return use(path, "r");
    if (IS("write")) return use(path, "w");
    if (IS("create")) return use(path, "wx");
    if (IS("append")) return use(path, "a");
    if (IS("update")) return use(path, "r+");
    if (IS("remove")) return remove(path);
    if (IS("rename")) return rename(path, other);
    if (IS("mkdir")) return mkdir(path, 0777);
    if (IS("chdir")) return chdir(path);
    if (IS("chmod")) return chmod(path, 0600);
    if (IS("access")) return access(path, F_OK);
    if (IS("temporary")) return temporary(path);
    if (IS("size")) return stat(path, &status) ? -1 : S_ISDIR(status.st_mode) ? 0 : status.st_size;
    if (IS("input")) return show(stdin);
    if (IS("chunk")) return fflush(stdout), read(0, text, sizeof text);
    if (IS("line")) return fputs(fgets(text, sizeof text, stdin), stdout) < 0;
    if (IS("terminal")) return isatty(fileno(stdin)) + isatty(fileno(stdout));
    if (IS("from")) return freopen(path, "r", stdin) ? 0 : -1;
    if (IS("to")) return freopen(path, "w", stdout) ? 0 : -1;
    if (IS("patch")) return fseek(stdout, 0, SEEK_SET) ? -1 : (putchar('#'), fseek(stdout, 0, SEEK_END));
    if (IS("complain")) return fputs("a complaint\n", stderr) < 0;
    if (IS("time")) return tell_time();
    if (IS("name")) return puts(mktemp(strcpy(text, "nameXXXXXX"))) < 0;
    if (IS("quit")) _exit(atoi(path));
    if (IS("exit")) exit(atoi(path));
    abort();
}

int main(int argc, char **argv)
{
    for (int i = 1; i < argc; i++) {
        char *verb = strtok(argv[i], ":"), *path = strtok(NULL, ":"), *other = strtok(NULL, ":");
        int result = step(verb, path, other);
        printf("%s gives %d, errno %d\n", verb, result, result < 0 ? errno : 0);
    }
    return 0;
}
