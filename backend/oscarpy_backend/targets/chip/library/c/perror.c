#include <errno.h>
#include <stdio.h>
#include <string.h>

void perror(const char *subject)
{
    int has_subject = subject && *subject;
    fprintf(stderr, "%s%s%s\n", has_subject ? subject : "", has_subject ? ": " : "", strerror(errno));
}
