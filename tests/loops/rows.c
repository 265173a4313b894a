#include "harness.h"

enum { H = 150, W = 12 };

/* All tables come from the same calls, so only a run tells them apart. */
static int **table(int height, int width, int per_row)
{
    int **rows = malloc(height * sizeof *rows), *block = calloc(height * width, sizeof *block);
    for (int y = 0; y < height; y++)
        rows[y] = per_row ? calloc(width, sizeof **rows) : block + y * width;
    for (int i = 0; i < height * width; i++) {
        keep(i);
        rows[i / width][i % width] = hash >> 54;
    }
    return rows;
}

static void add(int **out, int **in, int height, int width)
{
    for (int y = 0; y < height; y++) // doall
        for (int x = 0; x < width; x++)
            out[y][x] = (out[y][x] * 3 + in[y][x]) & 1023;
}

static void smooth(int **out, int **in, int height, int width)
{
    for (int y = 0; y < height; y++) { // doall
        const int *above = y > 0 ? in[y - 1] : in[0], *below = in[y + 1 < height ? y + 1 : y];
        for (int x = 0; x < width; x++) {
            if (above[x] > below[x])
                out[y][x] = above[x] - (x > 0 ? out[y][x - 1] / 2 : 0);
            else
                out[y][x] = below[x] + 1;
        }
    }
}

static void within_one_table(int **rows, int height, int width)
{
    for (int y = 1; y < height; y += 2) // doall
        for (int x = 0; x < width; x++)
            rows[y][x] ^= rows[y - 1][x];
    for (int k = 0, across = width / 4; k < across * (height / 4); k++) // doall
        for (int y = k / across * 4, i = 0; i < 4; i++)
            for (int x = 0; x < 4; x++)
                rows[y + i][k % across * 4 + x] ^= k;
    for (int x = 0; x < width; x++) // doall
        for (int y = 1; y < height; y++) // sequential
            rows[y][x] = (rows[y][x] + rows[y - 1][x]) & 1023;
    for (int y = 1; y < height; y++) // wavefront
        for (int x = 1; x < width - 1; x++)
            rows[y][x] = (rows[y][x - 1] + rows[y - 1][x + 1] + y) & 1023;
    for (int y = 0; y < height; y++) // sequential
        for (int x = 0; x < width; x++)
            rows[y][x] = (rows[y][x] + rows[0][x]) & 1023;
}

/* Nothing shows that `out` has an entry for each row, so it is not read ahead. */
static void sometimes(int **out, int **in, int height, int width)
{
    for (int y = 0; y < height; y++) // unknown
        for (int x = 0; x < width; x++)
            if (in[y][x] > 1000)
                out[y][x] = 7;
}

static void interleaved(int **const image[2], int height, int width)
{
    for (int y = 0; y < height; y++) { // doall
        if (y % 5 == 0)
            continue;
        for (int c = 0; c < 2; c++)
            for (int x = 0; x < width >> c; x++)
                image[c][y][x] = (image[c][y][x] * 3 + c) & 1023;
    }
}

static void planes(int **rows, int height, int width)
{
    int *plane[4] = { rows[0], rows[20], rows[40], rows[60] };
    for (int turn = 0; turn < 3; turn++) {
        for (int c = 0; c < 4; c++) // doall
            for (int y = 0; y < height; y++)
                for (int x = 0; x < width; x++)
                    plane[c][y * width + x] = (plane[c][y * width + x] * 5 + c) & 1023;
        for (int y = 0; y < height; y++) // doall
            for (int c = 0; c < 4; c++)
                for (int x = 0; x < width; x++)
                    plane[c][y * width + x] = (plane[c][y * width + x] * 3 + c) & 1023;
        int *first = plane[0];
        plane[0] = plane[3], plane[3] = turn ? first + 5 : plane[1];
    }
}

uint64_t check(void)
{
    int height = H - (hash == 1), width = W - (hash == 1), **tables[2];
    for (int round = 0; round < 8; round++) {
        for (int i = 0; i < 2; i++)
            tables[i] = table(height, width, round == 1);
        int **out = tables[0], **in = tables[1];
        if (round == 0)
            planes(out, height / 8, width);
        for (int y = 0; y < height; y++) {
            int other = round == 2 ? height - 1 - y : round > 2 ? y * 37 % height : y, *row = out[y];
            if (other > y)
                out[y] = out[other], out[other] = row;
        }
        if (round == 4)
            out[height - 1] = out[2];
        if (round == 5)
            in[3] = out[height - 9];
        if (round == 6)
            out[70] = out[1] - (out[1] > out[0] ? 1 : -1);
        if (round == 7)
            in = out;
        add(out, in, height, width);
        smooth(out, in, height, width);
        within_one_table(out, height, width);
        interleaved((int **[]){ out, in }, height, width);
        sometimes(out, in, height, width);
        for (int y = 0; y < height; y++)
            keep_bytes(out[y], width * sizeof(int));
    }
    return hash;
}
