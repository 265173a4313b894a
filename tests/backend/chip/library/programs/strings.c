#include <ctype.h>
#include <unistd.h>

#include "common.h"

static char *any_string(long *words, int longest)
{
    char *text = (char *)words + (below(2) ? below(9) : 0);
    int length = below(longest), kinds = 1 + below(7);
    for (int i = 0; i < length; i++)
        text[i] = "aAb, \x01\xe9"[below(kinds)];
    text[length] = 0;
    return text;
}

static void order(int value) { printf(" %d", (value > 0) - (value < 0)); }

static void place(const char *found, const char *text) { printf(" %ld", found ? found - text : -1); }

int main(void)
{
    int (*const classes[])(int) = {isalnum, isalpha, isascii, isblank, iscntrl, isdigit, isgraph, islower,
                                   isprint, ispunct, isspace, isupper, isxdigit, toascii, tolower, toupper};
    for (int c = -128; c < 256; c++)
        for (size_t i = 0; i < COUNT(classes); i++)
            printf("%d%c", classes[i](c), i + 1 < COUNT(classes) ? ' ' : '\n');

    for (int round = 0; round < 2 * ROUNDS; round++) {
        long first[8], second[8], third[8];
        char *a = any_string(first, 40), *b = any_string(second, 40), *set = any_string(third, 4), out[160];
        int size = below(45), c = "\0ab\xe9"[below(4)];
        printf("[%s] [%s] [%s] %d: %zu %zu", a, b, set, size, strlen(a), strnlen(a, size));
        order(strcmp(a, b)), order(strcmp(a, a)), order(strncmp(a, b, size)), order(strcoll(a, b));
        order(strcasecmp(a, b)), order(strncasecmp(a, b, size));
        place(strchr(a, c), a), place(strrchr(a, c), a), place(strstr(a, set), a), place(strpbrk(a, set), a);
        printf(" %zu %zu", strspn(a, set), strcspn(a, set));

        memset(out, '#', sizeof out);
        place(strncat(strcat(strcpy(out + 1, a), set), b, size), out);
        printf(" %lx", digest(out, sizeof out));
        place(strncpy(out + 3, b, size), out), place(stpcpy(out + 60, a), out);
        printf(" %zu", strxfrm(out + 110, b, 45));
        printf(" %lx", digest(out, sizeof out));

        place(strchrnul(a, c), a), place(index(a, c), a), place(rindex(a, c), a), place(strcasestr(a, set), a);
        place(memmem(a, strlen(a), set, strlen(set)), a), place(stpncpy(out, a, size), out);
        place(memccpy(out + 50, b, c, strlen(b)), out), swab(out, out + 100, size - 3), swab(out, out, size);
        printf(" %lx", digest(out, sizeof out));

        char *copy = strdup(a), *part = strndup(b, size), *rest = part, *token;
        for (token = strtok(copy, set); token; token = strtok(NULL, set))
            printf(" <%s>", token);
        for (token = strtok_r(b, set, &rest); token; token = strtok_r(NULL, set, &rest))
            printf(" {%s}", token);
        for (rest = part; (token = strsep(&rest, set)) != NULL;)
            printf(" (%s)", token);
        free(copy), free(part);
        putchar('\n');
    }
}
