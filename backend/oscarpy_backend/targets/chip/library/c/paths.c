/* Names of files and folders. */
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "system.h"

char *getcwd(char *path, size_t size)
{
    if (path)
        return (size ? SYSTEM(GETCWD, path, size) : checked(-EINVAL)) < 0 ? NULL : path;
    size = size ? size : PATH_MAX;
    char *block = malloc(size);
    if (block && getcwd(block, size))
        return block;
    free(block);
    return NULL;
}

/* Where `end` would be without the slashes, or without the other characters, that come before it. */
static size_t back_over(const char *path, size_t end, int slashes)
{
    while (end > 0 && (path[end - 1] == '/') == slashes)
        end--;
    return end;
}

char *basename(char *path)
{
    if (path == NULL || *path == 0)
        return ".";
    size_t end = back_over(path, strlen(path), 1);
    if (end == 0)
        return path + strlen(path) - 1;
    if (path[end])
        path[end] = 0;
    return path + back_over(path, end, 0);
}

char *dirname(char *path)
{
    size_t length = path ? strlen(path) : 0, name_end = back_over(path, length, 1);
    size_t name = name_end ? back_over(path, name_end, 0) : length, end = back_over(path, name, 1);
    if (name == 0)
        return ".";
    /* POSIX keeps a root of exactly two slashes. */
    path[end ? end : name == 2 ? 2 : 1] = 0;
    return path;
}

enum { VARIED = sizeof "XXXXXX" - 1 };

/* Tries names of the pattern until `claim` does not find one taken, and returns what that gives.
   They are not random, so that a run can be repeated. */
static int claim_name(char *pattern, int (*claim)(const char *path))
{
    static unsigned long serial;
    size_t length = strlen(pattern);
    if (length < VARIED || strcmp(pattern + length - VARIED, "XXXXXX") != 0)
        return checked(-EINVAL);
    for (int result, before = errno;; errno = before) {
        unsigned long rest = serial++;
        for (size_t i = length; i > length - VARIED; rest /= 26)
            pattern[--i] = 'a' + rest % 26;
        if ((result = claim(pattern)) >= 0 || errno != EEXIST)
            return result;
    }
}

static int make_file(const char *path) { return open(path, O_RDWR | O_CREAT | O_EXCL, 0600); }
static int make_folder(const char *path) { return mkdir(path, 0700); }

static int find_unused(const char *path)
{
    struct file_status status;
    long result = __oscar_system(CALL_LSTAT, (long)path, (long)&status, 0, 0);
    return result == -ENOENT ? 0 : checked(result ? result : -EEXIST);
}

int mkstemp(char *pattern) { return claim_name(pattern, make_file); }
char *mkdtemp(char *pattern) { return claim_name(pattern, make_folder) < 0 ? NULL : pattern; }

char *mktemp(char *pattern)
{
    if (claim_name(pattern, find_unused) < 0)
        *pattern = 0;
    return pattern;
}

char *tmpnam(char *path)
{
    static char own[L_tmpnam];
    path = strcpy(path ? path : own, "/tmp/fileXXXXXX");
    return claim_name(path, find_unused) < 0 ? NULL : path;
}
