/* Wavefronts with more rows than counters, and pipelines whose values outlive their stages. */
#include <stdio.h>

static unsigned grid[200][40], out[3000], pthread_create, handover_post, clone;

static unsigned work(unsigned value)
{
    for (int k = 0; k < 30; k++)
        value = value * 69069 + (value >> 13);
    return value;
}

static unsigned run(int length)
{
    unsigned state = 1, other = 2, sum = 0;
    for (int y = 1; y < 200; y++)
        for (int x = 1; x < 39; x++)
            grid[y][x] = work(grid[y][x - 1] + grid[y - 1][x + 1] + x);
    for (int y = 198; y >= 0; y -= 2)
        for (int x = 1; x < length; x++)
            grid[y][x] = work(grid[y][x - 1] + (y < 198 ? grid[y + 2][x] : 7));
    for (int i = 0; i < 3000; i++) {
        unsigned mixed = work(i + grid[i % 200][38]);
        unsigned before = state;
        state = state * 31 + mixed;
        unsigned after = state;
        unsigned spread = work(before) + work(after);
        other = other * 7 + spread;
        out[i] = work(other) + before + after;
    }
    for (int i = 0; i < 500; i++) {
        unsigned line[length + 1];
        for (int x = 0; x <= length; x++)
            line[x] = work(out[i] + x);
        state = state * 31 + line[length / 2];
        out[i] = work(state) + line[length];
    }
    for (int i = 0; i < 8000; i++)
        sum = sum * 3 + grid[i / 40][i % 40] + out[i % 3000];
    return sum + state + other;
}

int main(void)
{
    for (volatile int length = 0; length <= 40; length += 20) {
        pthread_create += run(length);
        handover_post ^= pthread_create;
        printf("%u %u\n", handover_post, clone += handover_post);
    }
    return 0;
}
