#include <getopt.h>
#include <libgen.h>

#include "common.h"

int main(void)
{
    static const char *const letters[] = {"ab:c::v", "+ab:", "-ab:c::", ":ab:", "+:b:v"};
    static char *const choices[] = {
        "-a", "-b", "-bx", "-ab", "-c", "-cy", "-z", "-avz", "in", "out", "-", "--", "--verbose", "--ver", "--size",
        "--size=3", "--s", "--level", "--level=2", "--verbose=1", "--none", "-size", "-ver", "-v", "--siz", "-:",
    };
    static int flag;
    static const struct option options[] = {
        {"verbose", no_argument, &flag, 7}, {"version", no_argument, NULL, 'V'},
        {"size", required_argument, NULL, 's'}, {"sizes", required_argument, NULL, 's'},
        {"level", optional_argument, NULL, 300}, {0},
    };
    for (int round = 0; round < 2 * ROUNDS; round++) {
        char *words[8] = {"tool"};
        int count = 1 + below(7), kind = below(3), index = -1;
        const char *known = ANY(letters);
        printf("%d %s:", kind, known);
        for (int i = 1; i < count; i++)
            printf(" %s", words[i] = ANY(choices));
        optind = flag = 0;
        opterr = below(4);
        for (int c = 0; c != -1;) {
            c = kind == 0 ? getopt(count, words, known)
                          : (kind == 1 ? getopt_long : getopt_long_only)(count, words, known, options, &index);
            printf(" [%d %d %s %d %d %d]", c, optind, optarg ? optarg : "", c == '?' ? optopt : 0, index, flag);
        }
        for (int i = 1; i < count; i++)
            printf(" %s", words[i]);

        char path[8] = "", copy[8];
        for (int i = below(7); i-- > 0;)
            path[i] = "//a."[below(4)];
        printf("\n'%s' %s", path, dirname(strcpy(copy, path)));
        printf(" %s\n", basename(strcpy(copy, path)));
    }
    for (int number = -1; number < 140; number++)
        puts(strerror(number));
}
