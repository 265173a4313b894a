/* What a macroblock takes from its neighbours, and leaves for later ones. */

#include <string.h>

#include "h264.h"

/* 0.85 * 2^((QP - 12) / 3) in 256ths, and its square root. */
static const int32_t lambdas[52] = {
    14, 17, 22, 27, 34, 43, 54, 69, 86, 109, 137, 173, 218,
    274, 345, 435, 548, 691, 870, 1097, 1382, 1741, 2193, 2763, 3482, 4387,
    5527, 6963, 8773, 11053, 13926, 17546, 22107, 27853, 35092, 44214, 55706, 70185, 88427,
    111411, 140369, 176854, 222822, 280739, 353709, 445645, 561477, 707417, 891290, 1122955, 1414834, 1782579,
};
static const uint8_t motion_lambdas[52] = {
    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 4, 4,
    5, 5, 6, 7, 7, 8, 9, 10, 12, 13, 15, 17, 19, 21, 23, 26, 30, 33, 37, 42, 47, 53, 59, 66, 74, 83,
};

void open_context(Context *context, int qp, int references, int level)
{
    memset(context, 0, sizeof *context);
    context->qp = clamp(qp, 0, 51);
    context->references = references;
    context->level = level;
    context->lambda = lambdas[context->qp];
    context->motion_lambda = motion_lambdas[context->qp];
    context->top_type = context->left_type = ABSENT;
    for (int y = 0; y < 5; y++)
        for (int x = 0; x < 6; x++)
            context->blank.blocks[y][x] = (Block){{0, 0}, ABSENT, ABSENT, ABSENT, 0};
    memset(context->blank.chroma_counts, ABSENT, sizeof context->blank.chroma_counts);
}

void take_left(Context *context, const Macroblock *left, const Edges *edges)
{
    context->neighbours |= LEFT;
    context->left_type = left->type;
    memcpy(context->left, edges->right, sizeof context->left);
    for (int i = 0; i < 4; i++) {
        BLOCK(&context->blank, -1, i) = BLOCK(left, 3, i);
        context->blank.chroma_counts[i / 2][1 + i % 2][0] = left->chroma_counts[i / 2][1 + i % 2][2];
    }
}

void take_top(Context *context, const Macroblock *top, const Edges *edges)
{
    context->neighbours |= TOP;
    context->top_type = top->type;
    memcpy(context->top, edges->bottom, sizeof context->top);
    for (int i = 0; i < 4; i++) {
        BLOCK(&context->blank, i, -1) = BLOCK(top, i, 3);
        context->blank.chroma_counts[i / 2][0][1 + i % 2] = top->chroma_counts[i / 2][2][1 + i % 2];
    }
}

void take_top_left(Context *context, const Macroblock *top_left, const Edges *edges)
{
    context->neighbours |= TOP_LEFT;
    for (int plane = 0; plane < 3; plane++)
        context->top_left[plane] = edges->bottom[15 + 8 * plane];
    BLOCK(&context->blank, -1, -1) = BLOCK(top_left, 3, 3);
}

void take_top_right(Context *context, const Macroblock *top_right, const Edges *edges)
{
    context->neighbours |= TOP_RIGHT;
    memcpy(context->top_right, edges->bottom, sizeof context->top_right);
    BLOCK(&context->blank, 4, -1) = BLOCK(top_right, 0, 3);
}

Edges edges_of(const Candidate *candidate)
{
    Edges edges;
    memcpy(edges.bottom, candidate->samples[15], 16);
    memcpy(edges.bottom + 16, candidate->samples[23], 16);
    for (int y = 0; y < 16; y++)
        edges.right[y] = candidate->samples[y][15];
    for (int y = 16; y < 24; y++) {
        edges.right[y] = candidate->samples[y][7];
        edges.right[y + 8] = candidate->samples[y][15];
    }
    return edges;
}
