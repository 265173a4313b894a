#include "harness.h"

static const uint8_t scan[16] = { 0, 1, 4, 8, 5, 2, 3, 6, 9, 12, 13, 10, 7, 11, 14, 15 };
static const uint8_t repeats[16] = { 0, 1, 4, 8, 5, 2, 3, 6, 9, 12, 13, 10, 7, 11, 14, 8 };
static const int padded[12] = { 0, 4, 1, 5, 2, 6, 3, 7, 7, 7, 7, 7 };
static short scans[2][8] = { { 0, 4, 1, 5, 2, 6, 3, 7 }, { 7, 0, 6, 1, 5, 2, 4, 3 } };
static uint8_t packed[N * 4];

static void neighbours(int n)
{
    int left = a[0], middle = a[1] * 2;
    for (int i = 0; i < n; i++) { // doall
        int right = a[i + 2] * 2;
        b[i] += left * 9 + middle * 3 + right;
        left = middle, middle = right;
    }
    keep(left), keep(middle);

    int before = 77, *to = b, count = n;
    const uint8_t *from = bytes;
    while (count--) { // doall
        int now = *from++;
        *to++ ^= now - before;
        before = now > 100 ? now : 256 / (now + 1);
    }

    int x1 = 1, x2 = 2, x3 = 3, i = n - 1, sum = 0;
    do { // reduction
        x3 = x2, x2 = x1;
        if (a[i] < 0)
            x1 = bytes[x3 & 127];
        else
            x1 = i;
        x3 = x2 + 1, sum += x2 * i;
        x1 = a[i] < 0 ? -a[i] : i;
    } while (--i >= 0);
    keep(sum);

    for (int y = 0; y < 13; y++) { // doall
        int last = y;
        for (int x = 0; x < 17; x++) { // doall
            grid[y][x] += last;
            last = bytes[y * 17 + x];
        }
    }

    before = b[0];
    for (int i = 0; i < n / 2; i++) { // doall
        int after = b[2 * i + 2];
        b[2 * i + 1] -= (before + after) >> 1;
        before = after;
    }
    for (int i = 0; i < n; i++) { // sequential
        b[i] += before;
        before = b[i + 1] & 63;
    }
    for (int i = 0; i < n; i++) { // sequential
        b[i] += before;
        if (a[i] > 0)
            before = a[i];
    }
    for (int i = 0; i < n; i++) { // sequential
        int older = left;
        b[i] += older;
        left = middle + a[i], middle = older;
    }
}

static uint8_t *pack3(uint8_t *p, const int *v)
{
    unsigned fill = 0, word = 0;
    for (int i = 0; i < 8; i++) {
        word |= (v[i] & 7) << fill;
        fill += 3;
        if (fill >= 8)
            *p++ = word, word >>= 8, fill -= 8;
    }
    return p;
}

static void pack11(uint8_t *out, const int *v)
{
    int bits = 0, n = 0;
    unsigned word = 0;
    for (int i = 0; i < 5; i++) {
        word = word << 11 | (v[i] & 2047);
        for (bits += 11; bits >= 8; bits -= 8)
            out[n++] = word >> (bits - 8);
    }
    if (bits)
        out[n] = word << (8 - bits);
}

struct writer {
    uint8_t *next;
    int free, word;
};

static void put(struct writer *to, int value, int bits)
{
    if (!to->free)
        *to->next++ = to->word, to->word = 0, to->free = 8;
    to->free -= bits;
    to->word |= value << to->free;
}

static void packers(int n)
{
    uint8_t *p = packed;
    for (int i = 0; i < n; i++) // doall
        p = pack3(p, a + i);
    keep(p - packed), keep_bytes(packed, sizeof packed);
    for (int i = 0; i < 30; i++) // doall
        pack11(packed + 7 * i, b + i);
    keep_bytes(packed, sizeof packed);
    for (int i = 0; i < 30; i++) // sequential
        pack11(packed + 6 * i, b + i);
    keep_bytes(packed, sizeof packed);

    for (int y = 0; y < 13; y++) { // doall
        struct writer to = { packed + 4 * y, 8, 0 };
        for (int x = 0; x < 16; x++)
            put(&to, grid[y][x] & 3, 2);
        *to.next = to.word;
    }
    keep_bytes(packed, sizeof packed);

    for (int y = 0; y < 13; y++) { // doall
        int mask = 128, byte = 0;
        p = packed + y * 2;
        for (int x = 0; x < 16; x++) {
            byte |= grid[y][x] & 1 ? mask : 0;
            if (!(mask >>= 1))
                *p++ = byte, byte = 0, mask = 128;
        }
    }
    keep_bytes(packed, sizeof packed);

    for (int y = 0; y < 13; y++) { // doall
        int fill = 0, word = 0;
        p = packed + y * 6;
        for (int row = 0; row < 4; row++)
            for (int x = 0; x < 4; x++) {
                word |= (grid[y][row * 4 + x] & 7) << fill;
                if ((fill += 3) >= 8)
                    *p++ = word, word >>= 8, fill -= 8;
            }
    }
    keep_bytes(packed, sizeof packed);

    int width = n / 4, stride = (width + 3) / 4;
    for (int y = 0; y < 13; y++) { // doall
        int byte = 0;
        p = packed + y * stride;
        for (int x = 0; x < width; x++) {
            byte = (byte << 2 | (grid[y][x] & 3)) & 255;
            if (x % 4 == 3)
                *p++ = byte;
        }
    }
    keep_bytes(packed, sizeof packed);

    for (int y = 0; y < 13; y++) { // unknown
        int fill = 0;
        p = packed + y * 4;
        for (int x = 0; x < 16; x++)
            if ((fill += grid[y][x] & 7) >= 8)
                *p++ = x + y, fill -= 8;
    }
    keep_bytes(packed, sizeof packed);
}

static void permutations(int which)
{
    int t[16] = { 0 }, u[16] = { 0 }, v[8], w[8];
    for (int y = 0; y < 13; y++) { // doall
        for (int i = 0; i < 16; i++) // doall
            t[scan[i]] = grid[y][i];
        for (int i = 0; i < 16; i++)
            grid[y][i] = t[i] + i;
    }
    for (int y = 0; y < 13; y++) { // sequential
        for (int i = 0; i < 16; i++) // unknown
            u[repeats[i]] = grid[y][i];
        for (int i = 0; i < 16; i++)
            grid[y][i] = u[i]++;
    }
    for (int y = 0; y < 13; y++) { // doall
        const short *order = scans[which];
        v[0] = y;
        for (int i = 1; i < 8; i++) // doall
            v[padded[i]] = grid[y][i];
        for (int i = 0; i < 8; i++) // doall
            w[order[i]] = v[i];
        for (int i = 0; i < 8; i++)
            grid[y][i] = w[i];
    }
    for (int i = 0; i < 9; i++) // unknown
        b[padded[i]] = a[i];
    for (int i = 0; i < 4; i++) // doall
        for (int j = 0; j < 4; j++)
            b[scan[i * 4 + j]] = b[scan[i * 4 + j]] * 3 + i;
    for (int i = 0; i < 15; i++) // unknown
        b[scan[i]] = b[scan[i + 1]] + 1;
}

uint64_t check(void)
{
    next_case();
    neighbours(N - (hash == 1));
    next_case();
    packers(N - (hash == 1));
    permutations(hash >> 9 & 1);
    next_case();
    return hash;
}
