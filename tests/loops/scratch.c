#include "harness.h"

static void mirror(int width, int height)
{
    int *line = malloc(width * sizeof *line);
    for (int y = 0; y < height; y++) { // doall
        for (int x = 0; x < width; x++)
            line[x] = grid[y][x % 17] + x;
        for (int x = 0; x < 17; x++)
            grid[y][x] = x < width ? line[width - 1 - x] & 255 : y;
    }
    keep_bytes(line, width * sizeof *line);
    free(line);
}

/* Iterations write different parts of it, so it is private only since nothing reads it later. */
static void ragged(int width, int height)
{
    short *line = malloc(width * sizeof *line), *kept = calloc(width, sizeof *kept);
    for (int y = 0; y < height; y++) { // doall
        for (int x = y; x < width; x++)
            line[x] = grid[y][x & 15] * 3;
        for (int x = y + 1; x < width; x++)
            grid[y][x & 15] = (line[x] + line[x - 1]) & 255;
    }
    free(line);
    for (int y = 0; y < height; y++) { // sequential
        for (int x = y; x < width; x++)
            kept[x] = grid[y][x & 15];
        for (int x = y + 1; x < width; x++)
            grid[y][x & 15] = kept[x - 1];
    }
    keep_bytes(kept, width * sizeof *kept);
}

static void padded(int width, int height)
{
    int *line = calloc(width + 2, sizeof *line);
    for (int y = 0; y < height; y++) { // doall
        for (int x = 0; x < width; x++)
            line[x + 1] = grid[y][x & 15];
        line[0] = line[2], line[width + 1] = line[width - 1];
        for (int x = 0; x < width; x++)
            grid[y][x & 15] = (line[x] + line[x + 2]) & 255;
    }
    free(line);
}

static void band(int width, int height)
{
    int *rows = malloc(4 * width * sizeof *rows);
    for (int y = 0; y < height; y++) { // doall
        for (int r = 0; r < 4; r++)
            for (int x = 0; x < width; x++)
                rows[r * width + x] = grid[y][x & 15] + r * x;
        for (int x = 0; x < width; x++)
            grid[y][x & 15] = (rows[x] + rows[width + x] * rows[3 * width + width - 1 - x]) & 255;
    }
    for (int y = 0; y < height; y++) { // sequential
        for (int r = y > 0; r < 3; r++)
            for (int x = 0; x < width; x++)
                rows[r * width + x] = grid[y][x & 15] + r * x;
        for (int x = 0; x < width; x++)
            grid[y][x & 15] = (rows[x] + rows[2 * width + x]) & 255;
    }
    free(rows);
}

static void ring(int width, int height)
{
    uint8_t *last = malloc(3 * width);
    for (int strip = 0; strip < height; strip++) // doall
        for (int y = 0; y < 9; y++) {
            for (int x = 0; x < width; x++)
                last[y % 3 * width + x] = bytes[strip * 9 + y + x];
            for (int x = 0; y >= 2 && x < width; x++)
                grid[strip][(x + y) & 15] = last[y % 3 * width + x] ^ last[(y - 2) % 3 * width + x];
        }
    free(last);
}

static void rotating(int width, int height)
{
    short *block = malloc(3 * width * sizeof *block);
    for (int strip = 0; strip < height; strip++) { // doall
        short *above = block, *here = block + width, *below = block + 2 * width;
        for (int x = 0; x < width; x++)
            above[x] = here[x] = grid[strip][x & 15];
        for (int y = 0; y < 5; y++) {
            for (int x = 0; x < width; x++)
                below[x] = bytes[strip + y + x];
            for (int x = 0; x < width; x++)
                grid[strip][x & 15] = above[x] * 4 + here[x] * 2 + below[x];
            short *spare = above;
            above = here, here = below, below = spare;
        }
    }
    free(block);

    int *now = a, *before = a + 32;
    for (int frame = 0; frame < height; frame++) {
        for (int i = 0; i < 32; i++) // doall
            now[i] = (before[31 - i] * 3 + before[i]) % 99;
        int *spare = now;
        now = before, before = spare;
    }
}

static void delay(int length, int height)
{
    int *line = malloc(length * sizeof *line), *other = malloc(length * sizeof *other);
    for (int y = 0; y < height; y++) { // doall
        memset(line, 0, length * sizeof *line);
        for (int i = 0; i < length; i++)
            other[i] = y;
        for (int x = 0, at = 0, there = 0; x < 17; x++) {
            int now = grid[y][x];
            grid[y][x] = (line[at] + other[there]) & 255;
            line[at] = other[there] = now;
            there = (there + 1) % length;
            if (++at == length)
                at = 0;
        }
    }
    free(line), free(other);
}

static struct filter {
    int width, *line;
} *filter;

static void fill(const struct filter *with, const int *row)
{
    memcpy(with->line, row, with->width * sizeof *row);
}

static void in_a_context(int height)
{
    for (int y = 0; y < height; y++) { // doall
        fill(filter, grid[y]);
        for (int x = 1; x < filter->width; x++)
            grid[y][x] = (filter->line[x - 1] - filter->line[x]) & 255;
    }
}

uint64_t check(void)
{
    next_case();
    int width = 17 - (hash == 1), height = 13 - (hash == 1), widths[] = { 0, 5, 1500, 70000 };
    for (int i = 0; i < 4; i++)
        mirror(widths[i], i < 3 ? height : 2);
    ragged(width, height);
    for (int narrow = 1; narrow <= width; narrow += 8)
        padded(narrow, height);
    band(width, height);
    ring(width, height);
    rotating(width, height);
    for (int length = 1; length < width; length += 4)
        delay(length, height);
    filter = malloc(sizeof *filter);
    filter->width = width, filter->line = malloc(width * sizeof(int));
    in_a_context(height);
    next_case();
    return hash;
}
