"""Parts whose blocks go where the data says, so that only a run tells which are independent."""

_CLEARS = ("memset($at, 0, 16 * sizeof(short));", "for (int i = 0; i < 16; i++) $at[i] = 0;")
_WORK = (
    "",
    "for (int i = 0; i < 16; i++) $at[i] = churn($at[i], $n) & 255;",
    "for (int i = 1; i < 16; i++) $at[i] += $at[i - 1] >> 1;",
    "if ($at[3] & 1) $at[5] ^= 1;",
    "{ short t[16]; for (int i = 0; i < 16; i++) t[i] = $at[15 - i]; memcpy($at, t, sizeof t); }",
    "for (int i = 0; i < 4; i++) $at[$at[i] & 15] += i;",
)


def compensated_blocks(s):
    """Blocks of 4 by 4 are predicted from another picture or from their neighbours, and get a residue."""
    home = s.choose("global", "member", "main's frame", "callee's frame", "loop's frame")
    blocks = {"global": "@blocks", "member": "d->blocks"}.get(home, "blocks")
    count, at = s.choose("1", "2", "(1 + (token >> 7))"), f"{blocks}[k]"
    clear = s.choose(*_CLEARS).replace("$at", at)
    clearing = "parser" if "frame" in home and "main" not in home else s.choose("parser", "painter", "half")
    s.top(
        """
        typedef struct {
            int at, vector[2], scale; short blocks[2][16]; int dc; uint8_t *planes[2];
        } @Decoder;
        static short @blocks[2][16];
        static int @bias, @clipped;
        static void @paint(@Decoder *d, short blocks[][16], int x, int y, int token)
        {
            int stride = $w + 16;
            uint8_t *to = d->planes[0] + (y + 4) * stride + x + 4;
            const uint8_t *from = token & 8 ? $other : d->planes[1] + (to - d->planes[0]);
            from += $moved;
            for (int k = 0; k < $count; k++) {
                $work
                for (int j = 0; j < 4; j++)
                    for (int i = 0; i < 4; i++)
                        to[j * stride + i] =
                            churn(from[j * stride + i] + $at[4 * j + i] * d->scale + $seen, $n);
                $rare
                $by_painter
            }
        }
        static int @block(@Decoder *d, $parameter int x, int y)
        {
            $own
            int token = source[d->at++];
            if ($odd && token % 64 == $odd % 64) $cut
            d->vector[0] = token & 3, d->vector[1] = token >> 2 & 1, @bias += token & 1;
            if (token < 40) d->scale = 1 + token % 3;
            for (int k = 0; k < $count; k++) {
                $by_parser
                for (int left = token & 3; left >= 0; left--)
                    $at[source[d->at++ % 2048] & 15] $set token + left;
            }
            d->at %= 2048;
            if (token % 16 != 7) @paint(d, $blocks, x, y, token);
            $read_back
            return 1;
        }
        """,
        at=at,
        blocks=blocks,
        count=count,
        other=s.choose("to - 4", "to - 4 * stride", "d->planes[1] + 4 * stride + 4", "to"),
        moved=s.choose("0", "token & 8 ? 0 : d->vector[0] - 2 + (d->vector[1] - 1) * stride", "d->vector[0]"),
        work=s.choose(*_WORK).replace("$at", at),
        seen=s.choose("0", "@bias", "d->dc"),
        rare=s.choose(
            "",
            "if ($odd && token == 33 + $odd % 9) warn(x);",
            "if ($odd && to[0] == 5) @clipped++;",
            "if ($odd && to[1] == $odd) quit(y);",
        ),
        by_painter=clear * (clearing == "painter"),
        by_parser={"parser": clear, "half": f"if (token & 16) {{ {clear} }}"}.get(clearing, ""),
        parameter="" if home == "callee's frame" else "short blocks[][16],",
        own="short blocks[2][16];" * (home == "callee's frame"),
        cut=s.choose("return 0;", "quit(x);", "warn(y);"),
        set=s.choose("=", "=", "+="),
        read_back=s.choose(
            "", "", f"if (token % 32 == 1) d->dc = {blocks}[0][0];", f"d->dc += {blocks}[0][1];"
        ),
    )
    s.body(
        """
        @Decoder *d = $decoder;
        short blocks[2][16] = {0};
        int stride = $w + 16, across = $w / 4 + 1, count = across * ($h / 4 + 1), n = 0;
        d->planes[0] = target, d->planes[1] = $reference, d->scale = 1;
        for (int picture = 0; picture < $pictures; picture++) {
            for (n = 0; n < count; n++) {
                $declared
                $before
                if (!@block(d, $passed $place)) $leave
                $after
            }
            $between
        }
        show(d->planes[1], stride * ($h + 16)), show(blocks, sizeof blocks), show(@blocks, sizeof @blocks);
        printf("%d %d %d %d\\n", n, d->dc, d->blocks[1][2], @clipped);
        """,
        decoder=s.place("@Decoder", "decoder"),
        reference=s.choose("allocate(room)", "target + stride * ($h + 16)"),
        pictures=s.choose("1", "3"),
        declared="short blocks[2][16];" * (home == "loop's frame"),
        passed="blocks," * (home != "callee's frame"),
        place=s.choose("n % across * 4, n / across * 4", "source[n] % across * 4, n / across * 4"),
        leave=s.choose("break;", "continue;", "goto done;", "return 2;"),
        between=s.choose("", "show(d->planes[0], 5 * stride);")
        + "{ uint8_t *last = d->planes[0]; d->planes[0] = d->planes[1], d->planes[1] = last; }",
        **s.hazards("n", "count"),
    )


DECODERS = (compensated_blocks,)
