/* errno keeps a loop in order only if the program may read what a call in that loop has set. */
#include <errno.h>
#include <math.h>
#include <stdio.h>

#include "harness.h"

uint64_t check(void)
{
    static double roots[N];
    FILE *sink = fopen("/dev/null", "w");
    if (!sink)
        return errno;
    next_case();
    for (int i = 0; i < N; i++) // doall
        roots[i] = exp2(a[i]);
    for (int i = 0; i < N; i++) { // pipeline
        for (int k = 0; k < 50; k++)
            b[i] = (b[i] * 31 + k) % 1009;
        fputc('.', sink);
    }
    if (!fopen("/no/such/file", "r"))
        keep(errno);

    errno = 0;
    for (int i = 0; i < N; i++) // doall
        b[i] += roots[i];
    keep(errno);
    for (int i = 0; i < N; i++) { // unknown
        for (int k = 0; k < 8; k++)
            b[i] = (b[i] * 31 + k) % 1009;
        if (i == N - 2)
            fgetc(sink);
    }
    keep(errno);
    fclose(sink);
    next_case();
    return hash;
}
