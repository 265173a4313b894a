/* The C library changes a known value, or carries a pointer to it. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int counted;

int f(int n, int k, int *out)
{
    char text[40];
    int length = n, size = n, *back = 0;
    for (int i = 0; i < n; i++) out[i] = i;
    snprintf(text, sizeof text, "%d apples%n", k, &length); out[10] = length;
    sprintf(text, k ? "ab%n" : "abc%n", &counted); out[11] = counted;
    sprintf(text, "%p", (void *)&size); sscanf(text, "%p", (void **)&back);
    size = n; *back = 9; out[12] = size;
    char *copy = strdup("abc"), *other = strdup("abc");
    copy[0] = 'x'; other[0] = 'y'; strcpy(other, "z"); out[13] = copy[0] + 256 * other[0];
    free(copy); free(other);
    return 0;
}
