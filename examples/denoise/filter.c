/* A bilateral filter: each sample becomes a mean of its neighbours, weighted by how like it they are. */

#include <stdlib.h>

#include "picture.h"

enum { RADIUS = 3 };

static int clamp(int value, int end)
{
    return value < 0 ? 0 : value < end ? value : end - 1;
}

void denoise(int width, int height, const unsigned char *in, unsigned char *out, int strength)
{
    int weights[256];
    for (int difference = 0; difference < 256; difference++)
        weights[difference] = 256 * strength * strength / (strength * strength + difference * difference);

    for (int y = 0; y < height; y++)
        for (int x = 0; x < width; x++) {
            int centre = in[y * width + x], sum = 0, total = 0;
            for (int dy = -RADIUS; dy <= RADIUS; dy++)
                for (int dx = -RADIUS; dx <= RADIUS; dx++) {
                    int sample = in[clamp(y + dy, height) * width + clamp(x + dx, width)];
                    int weight = weights[abs(sample - centre)];
                    sum += weight * sample;
                    total += weight;
                }
            out[y * width + x] = (sum + total / 2) / total;
        }
}
