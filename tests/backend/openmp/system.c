/* Uses of the C library's constants and structs. What it prints is the same on every system. */
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

#define TEXT(words) #words
#define EXPANDED(words) TEXT(words)

static const int origins[] = {SEEK_SET, SEEK_END};
static int (*volatile examine)(const char *, struct stat *) = lstat;

int main(void)
{
    char path[PATH_MAX] = "/tmp/systemXXXXXX";
    struct stat folder, file, link;
    struct timeval now;
    struct timespec since;
    struct rusage usage;
    close(mkstemp(path));
    int descriptor = open(path, O_WRONLY | O_CREAT | O_EXCL, S_IRUSR);
    switch (errno) {
    case EEXIST:
        printf("%d, as it exists\n", descriptor);
    }
    descriptor = open(path, O_WRONLY | O_APPEND);
    printf("%ld\n", (long)write(descriptor, "twelve bytes", 12));
    for (int i = 0; i < 2; i++)
        printf("%ld\n", (long)lseek(descriptor, 0, origins[i]));
    if (stat("/usr", &folder) || fstat(descriptor, &file) || examine(path, &link) || gettimeofday(&now, NULL))
        return EXIT_FAILURE;
    printf("%d %d %o %ld %ld %d\n", S_ISDIR(folder.st_mode), S_ISREG(link.st_mode), file.st_mode & 0777,
           (long)file.st_size, (long)file.st_nlink, labs(now.tv_sec - file.st_mtime) < 600);
    unlink(path);
    int failed = stat(path, &file);
    printf("%d %d %ld\n", failed, errno == ENOENT, (long)file.st_size);
    printf("%d %d\n", clock_gettime(CLOCK_MONOTONIC, &since), getrusage(RUSAGE_SELF, &usage));
    printf("%.6s %s %d %d\n", basename(path), EXPANDED(PATH_MAX), MB_CUR_MAX > 0, clock() / CLOCKS_PER_SEC < 60);
    return EXIT_SUCCESS;
}
