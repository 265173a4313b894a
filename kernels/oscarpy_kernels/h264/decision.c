/* Rate-distortion mode decision: each candidate is coded in full, and the least squared error plus lambda times
 * the bits wins. */

#include <string.h>

#include "h264.h"

#define ALL_PARTITIONS (1 << P_16X16 | 1 << P_16X8 | 1 << P_8X16 | 1 << P_8X8)
#define PCM_BITS (9 + 7 + 8 * 384)

static void consider(const Context *context, Candidate *candidate, Candidate *best)
{
    /* In a P slice it also ends a run of skips. */
    candidate->bits = put_macroblock(0, &candidate->coded, context->references) + (context->references > 0);
    candidate->cost = rd_cost(context, squared_error(context->source, candidate->samples), candidate->bits);
    if (candidate->cost < best->cost)
        *best = *candidate;
}

/* The fast decision gives up at each stage at which intra is far behind the best. */
static void try_intra(const Context *context, int fast, Candidate *best)
{
    Candidate whole, blocks;
    whole.coded = context->blank;
    whole.sad = 0;
    int satd = predict_intra_16x16(context, &whole);
    if (fast && satd > 5 * best->sad)
        return;
    predict_intra_chroma(context, &whole);
    code_chroma(context, &whole, 1);
    blocks = whole;
    code_intra_16x16(context, &whole);
    consider(context, &whole, best);
    if (!(fast && whole.cost > 2 * best->cost) && code_intra_4x4(context, &blocks, best->cost, fast ? 1 : 16))
        consider(context, &blocks, best);
}

/* I_PCM may not send a sample of 0 (A.2.1), and sends 1 for it. It replaces whatever takes more bits, which keeps
 * every macroblock within 3,200 (A.3.1). */
static void try_samples(const Context *context, Candidate *best)
{
    if (best->cost <= rd_cost(context, 0, PCM_BITS))
        return;
    Samples samples;
    for (int y = 0; y < 24; y++)
        for (int x = 0; x < 16; x++)
            samples[y][x] = max(context->source[y][x], 1);
    int64_t cost = rd_cost(context, squared_error(context->source, samples), PCM_BITS);
    if (best->cost <= cost && best->bits <= PCM_BITS)
        return;
    Macroblock *coded = &best->coded;
    *coded = context->blank;
    coded->type = I_PCM;
    memcpy(best->samples, samples, sizeof best->samples);
    for (int y = 0; y < 16; y++) {
        for (int x = 0; x < 16; x++)
            coded->levels[y][x] = samples[y][x];
        for (int x = 0; x < 8; x++)
            coded->levels[16 + y / 2][y % 2 * 8 + x] = samples[16 + y % 8][y / 8 * 8 + x];
        BLOCK(coded, y % 4, y / 4) = (Block){{0, 0}, INTRA, 16, MODE_DC, 0};
    }
    for (int i = 0; i < 8; i++)
        coded->chroma_counts[i / 4][1 + i / 2 % 2][1 + i % 2] = 16;
}

static int luma_sad(const Context *context, const Candidate *candidate)
{
    return block_sad(SHAPE_16X16, context->source[0], candidate->samples[0], 16);
}

static void try_inter(const Context *context, const Window windows[], const Ranges *ranges, Candidate *best)
{
    Candidate candidate;
    Findings findings[REFERENCES];
    unsigned types = ALL_PARTITIONS;
    for (int type = P_16X16; type <= P_8X8; type++) {
        if (!(types >> type & 1))
            continue;
        candidate.coded = context->blank;
        predict_inter(context, windows, type, findings, &candidate);
        candidate.sad = luma_sad(context, &candidate);
        if (DECISION == DECISION_FAST && type == P_16X16 && ranges->known)
            types = fast_types(context, ranges, candidate.sad);
        code_inter_luma(context, &candidate);
        code_chroma(context, &candidate, 0);
        consider(context, &candidate, best);
    }
}

/* The full decision has no `ranges`. The fast one knows none in the first P picture of a GOP, and is then full.
 */
void decide(const Context *context, const Window windows[], const Ranges *ranges, Candidate *best)
{
    int fast = DECISION == DECISION_FAST && ranges->known && context->references;
    best->cost = INT64_MAX;
    if (context->references) {
        best->coded = context->blank;
        predict_skip(context, windows, best);
        best->sad = luma_sad(context, best);
        best->bits = 0;
        best->cost = rd_cost(context, squared_error(context->source, best->samples), 0);
        if (fast && skips_early(context, best->sad))
            return;
        try_inter(context, windows, ranges, best);
    }
    try_intra(context, fast, best);
    try_samples(context, best);
}
