/* denoise IN.pgm OUT.pgm [STRENGTH] */

#include <stdio.h>
#include <stdlib.h>

#include "picture.h"

int main(int argc, char **argv)
{
    int strength = argc == 4 ? atoi(argv[3]) : 12;
    if (argc < 3 || argc > 4 || strength < 1 || strength > 255) {
        fprintf(stderr, "usage: denoise IN.pgm OUT.pgm [STRENGTH, from 1 to 255]\n");
        return 2;
    }
    Picture in;
    if (read_pgm(argv[1], &in) != 0)
        return 1;
    Picture out = {in.width, in.height, malloc((size_t)in.width * in.height)};
    if (!out.samples) {
        perror("denoise");
        return 1;
    }
    denoise(in.width, in.height, in.samples, out.samples, strength);
    return write_pgm(argv[2], &out) != 0;
}
