/* The words for each errno. ERROR_TEXTS comes from index.py. */
#include <stdio.h>
#include <string.h>

char *strerror(int number)
{
    static const char *const texts[] = {ERROR_TEXTS};
    static char unknown[32];
    if ((unsigned)number < sizeof texts / sizeof *texts)
        return (char *)texts[number];
    sprintf(unknown, "Unknown error %d", number);
    return unknown;
}
