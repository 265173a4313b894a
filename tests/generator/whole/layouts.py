"""Parts whose sizes, strides and pointers only a run tells. An odd run makes their iterations overlap."""


def strides(s):
    """Rows a stride apart, which may be shorter than a row, zero or negative."""
    type = s.choose("int", "int", "long", "unsigned", "size_t", "short")
    stride = f"$odd ? {s.choose('$w - $odd % ($w + 1)', '$w - 1', '0', '$w')} : $w + {s.choose(0, 0, 5)}"
    s.body(f"{type} stride = {stride};\nuint8_t *to = target + 3;")
    if type in ("int", "long", "size_t") and s.chance(0.3):
        s.body("if ($h & 1) { to += ($h - 1) * stride; stride = -stride; }")
    s.body(f"const uint8_t *from = {s.choose('source', 'source', '$odd & 1 ? target + $odd : source')};")
    rows = "for (int y = 0; y < $h; y++) { $before"
    s.body(
        s.choose(
            rows + " for (int x = 0; x < $w; x++)"
            " to[y * stride + x] $set churn(from[y * $w + x] + y, $n); $after }",
            rows + " uint8_t *p = to; to += stride;"
            " for (int x = $w; x--;) *p++ $set churn(*from++ + y, $n); $after }",
            "for (int y = 0; y < $w; y++) { $before"
            " for (int k = 0; k < $h; k++) to[k * stride + y] $set churn(from[k * $w + y] + k, $n); $after }",
            """for (int y = 0; y + 4 <= $h; y += 4) { $before for (int x = 0; x + 4 <= $w; x += 4)
                for (int i = 0; i < 4; i++) for (int j = 0; j < 4; j++)
                    to[(y + i) * stride + x + j] $set churn(from[(y + j) * $w + x + i], $n); $after }""",
        ),
        set=s.choose("=", "+=", "^="),
        **s.hazards("y", "$h"),
    )


def neighbouring_rows(s):
    """A wavefront, or a summed area, over a stride that only a run tells."""
    s.body(
        """
        int stride = $odd ? $short : $w + $margin;
        $type *p = ($type *)target + 8;
        for (int y = 1; y < $h; y++) { $before
            for (int x = 1; x < $w - $margin; x++)
                p[y * stride + x] = churn(source[y * $w + x] + $left + p[(y - 1) * stride + x + $reach], $n);
        $after }
        """,
        short=s.choose("$w - $odd % ($w + 1)", "$w / 2", "$w"),
        margin=s.choose(0, 1, 2),
        type=s.choose("uint8_t", "uint16_t"),
        left=s.choose("p[y * stride + x - 1]", "p[y * stride + x - 1] - p[(y - 1) * stride + x - 1]", "0"),
        reach=s.choose(0, 1, 2, -1, "$odd % 4"),
        **s.hazards("y", "$h"),
    )


def block_numbers(s):
    s.body(
        """
        $type across = $w / 4 + ($w < 4), count = across * ($h / 4), stride = $odd ? $short : 4 * across;
        for ($type k = 0; k < count; k++) { $before
            $type by = k / across, bx = $column;
            uint8_t *corner = target + stride + 1 + 4 * (by * stride + bx);
            for (int i = 0; i < $side; i++)
                for (int j = 0; j < 4; j++)
                    corner[i * stride + j] += churn(source[16 * k + 4 * i + j] + $seen, $n);
        $after }
        """,
        type=s.choose("int", "int", "unsigned", "long"),
        short=s.choose("4 * across - 1", "2 * across", "4 * across + 3"),
        column=s.choose("k % across", "k % across", "k - by * across", "k % (across + ($odd & 1))"),
        side=s.choose(4, 4, 4, 5),
        seen=s.choose("0", "0", "corner[-1]", "*(corner - stride)"),
        **s.hazards("k", "count"),
    )


def row_tables(s):
    s.body(
        "uint8_t **rows = allocate(($h + 1) * sizeof *rows), **in = allocate($h * sizeof *in);\n"
        "for (int y = 0; y < $h; y++) in[y] = source + y * $w;\n"
        + s.choose(
            "for (int y = 0; y <= $h; y++) rows[y] = target + y * $w;",
            "for (int y = 0; y <= $h; y++) rows[$h - y] = target + y * ($w + 2);",
            "for (int y = 0; y <= $h; y++) rows[y] = allocate($w + 1);",
            "rows[0] = target; for (int y = 1; y <= $h; y++) rows[y] = rows[y - 1] + $w - ($odd & 1);",
        )
    )
    spoilt = (
        "rows[$odd % $h] = rows[$h / 2]",
        "rows[$odd % $h] = rows[0] + 1",
        "in[$odd % $h] = rows[$h / 3]",
    )
    s.body(
        """
        if ($odd) $spoilt;
        for (int y = 0; y < $h; y++) { $before
            $hold
            for (int x = 0; x < $w; x++) $row[x] += churn(in[y][x] + $seen, $n);
        $after }
        for (int y = 0; y <= $h; y++) show(rows[y], $w);
        """,
        spoilt=s.choose(*spoilt),
        hold="uint8_t *row = rows[y];",
        row=s.choose("row", "rows[y]"),
        seen=s.choose("y", "y", "in[y ? y - 1 : 0][x]", "rows[y + 1][x]"),
        **s.hazards("y", "$h"),
    )


def swapped_planes(s):
    s.top("typedef struct { uint8_t *at[3]; } @Planes;")
    s.body(
        """
        $p->at[0] = $first; $p->at[1] = $odd ? $same : target; $p->at[2] = allocate(room);
        memcpy($p->at[0], source, $w * $h);
        for (int frame = 0; frame < 3; frame++) {
            for (int y = 0; y < $h; y++) { $before
                for (int x = 0; x < $w; x++)
                    $p->at[$new][y * $w + x] = churn($p->at[$old][(y + 1)
                        * $w + x] + $p->at[$old][y * $w + x], $n);
            $after }
            uint8_t *held = $p->at[0];
            $swap
        }
        show($p->at[0], $w * $h), show($p->at[1], $w * $h);
        """,
        p=s.place("@Planes", "planes"),
        first="allocate(room)",
        same=s.choose("$p->at[0]", "$p->at[0] + $odd % 70", "$p->at[2] = target"),
        **s.choose(
            {"new": 1, "old": 0, "swap": "$p->at[0] = $p->at[1]; $p->at[1] = held;"},
            {"new": 1, "old": 0, "swap": "$p->at[0] = $p->at[1]; $p->at[1] = $p->at[2]; $p->at[2] = held;"},
            {"new": "~frame & 1", "old": "frame & 1", "swap": ""},
        ),
        **s.hazards("y", "$h"),
    )


def pools(s):
    """Blocks cut from one arena. An odd run cuts them too short, or writes over the struct among them."""
    s.top(
        """
        $arena
        static size_t @used;
        static void *@cut(size_t size)
        { void *block = (char *)@arena + @used; @used += size + 7 & -8; return block; }
        typedef struct { uint8_t *in, *out; int columns; unsigned gain; } @Job;
        static void @filter(@Job *job, int y)
        { for (int x = 0; x < job->columns; x++)
            job->out[y * $w + x] = churn(job->in[y * $w + x] * job->gain, $n); }
        """,
        arena="static long @arena[1024];" if (is_static := s.chance(0.5)) else "static long *@arena;",
    )
    s.body(
        """
        $start
        @Job *job = $job;
        job->in = @cut($odd & 1 ? $w * $h / 2 : $w * $h), job->out = @cut($w * $h);
        job->columns = $w, job->gain = 3;
        memcpy(job->in, source, $w * $h);
        if ($odd % 4 == 2) $spoilt;
        for (int y = 0; y < $h; y++) { $before $row $after }
        show(job->out, $w * $h);
        """,
        start="" if is_static else "@arena = allocate(8192);",
        job=(job := s.choose("@cut(sizeof *job)", "@cut(sizeof *job)", "allocate(sizeof *job)")),
        spoilt="job->out = (uint8_t *)&job->gain" if "cut" in job else "job->out = job->in + 1",
        row=s.choose(
            "@filter(job, y);",
            "for (int x = 0; x < job->columns; x++) job->out[y * $w + x] ="
            " churn(job->in[y * $w + x] + job->gain, $n);",
        ),
        **s.hazards("y", "$h"),
    )


def context_structs(s):
    """A pointer walks in one member, while the loop reads the others."""
    members = ["unsigned gain;", "$type scratch[16];", "$type history[16];", "uint8_t *out;", "int count;"]
    s.rng.shuffle(members)
    s.top(
        """
        typedef struct { $members } @Context;
        static void @spread($type *to, const uint8_t *from, int count)
        { while (count--) *to++ = churn(*from++, $n); }
        static unsigned @weigh(const $type *p, const $type *q)
        { unsigned sum = 0; for (int i = 0; i < 16; i++) sum += (unsigned)*p++ * (*q++ + i); return sum; }
        """,
        members=" ".join(members),
        type=s.choose("uint8_t", "short", "unsigned"),
    )
    s.body(
        """
        $c->gain = $w, $c->out = target, $c->count = $w * $h / 16;
        @spread($c->history, source, 16);
        for (int k = 0; k < $c->count; k++) { $before
            @spread($c->scratch, source + 16 * k, $filled);
            $c->out[k] = @weigh($c->scratch, $c->history) * $c->gain;
            $extra
        $after }
        $shown
        """,
        c=s.place("@Context", "context"),
        filled=s.choose(16, 16, 16, "16 - $odd % 3", "source[k] & 1 ? 16 : 9"),
        extra=s.choose("", "", "", "@spread($c->history + k % 16, target + k, 1);", "if ($odd) $c->gain++;"),
        shown=s.choose("", "show($c->scratch, sizeof $c->scratch);"),
        **s.hazards("k", "$c->count"),
    )


def heap_scratch(s):
    s.body(
        """
        $type *line = allocate(($w + 2) * sizeof *line);
        for (int y = 0; y < $h; y++) { $before
            for (int x = 0; x < $filled; x++) line[x] = churn(source[y * $w + x], $n);
            for (int x = 0; x < $w; x++) target[y * $w + x] = line[x] + line[$other];
        $after }
        $shown
        free(line);
        """,
        type=s.choose("uint8_t", "short", "unsigned"),
        filled=s.choose("$w", "$w", "$w + 1", "$w - ($odd & y & 1)", "$w - $odd % 3"),
        other=s.choose("$w - 1 - x", "x + 1", "x / 2"),
        shown=s.choose("", "show(line, $w * sizeof *line);"),
        **s.hazards("y", "$h"),
    )


def ring_buffers(s):
    s.body(
        """
        int lines = $lines;
        uint8_t *ring = allocate(4 * $w);
        for (int y = 0; y < $h; y++) { $before
            uint8_t *newest = ring + y % lines * $w, *older = ring + (y + $back) % lines * $w;
            for (int x = 0; x < $w; x++) newest[x] = churn(source[y * $w + x], $n);
            for (int x = 0; x < $w; x++) target[y * $w + x] = churn(newest[x] + older[$w - 1 - x], $n);
        $after }
        $shown
        """,
        lines=s.choose(2, 3, 4, "$odd ? 1 + $odd % 3 : 4"),
        back=s.choose(0, 0, "lines - 1", "$odd"),
        shown=s.choose("", "show(ring, 4 * $w);"),
        **s.hazards("y", "$h"),
    )


def list_walks(s):
    s.top(
        """
        typedef struct @Node { struct @Node *next; int y; unsigned sum; uint8_t *row; } @Node;
        static void @visit(@Node *node)
        { for (int x = 0; x < $w; x++)
            node->sum += node->row[x] += churn(source[node->y * $w + x] + node->sum, $n); }
        """
    )
    s.body(
        """
        @Node *head = 0, *nodes = allocate($h * sizeof *nodes);
        for (int y = 0; y < $h; y++) {
            @Node *node = $node;
            node->next = head, node->y = y, node->row = target + ($odd ? y / 2 : y) * $w, head = node;
        }
        for (@Node *node = head; node; node = node->next) { $before @visit(node); $extra $after }
        for (; head; head = head->next) show(&head->sum, 4);
        """,
        node=s.choose("nodes + y", "allocate(sizeof *node)"),
        extra=s.choose(
            "",
            "",
            "if (node->next && $odd) node->next->sum = node->sum;",
            "if (node->next && node->sum % 8 == 0) node->next = node->next->next;",
        ),
        **s.hazards("node->y", "$h"),
    )


def wide_pictures(s):
    """A few rows span more than LDM, so views must pack them. An odd run goes upwards, or wraps an index."""
    s.top(
        """
        typedef struct {
            uint8_t *pixels, line[40]; int stride, gain; unsigned (*cost)(const uint8_t *, int);
        } @Wide;
        static unsigned @sum(const uint8_t *from, int stride)
        {
            unsigned sum = 0;
            for (int j = 0; j < $rows; j++$walk)
                for (int i = 0; i < 8; i++) sum = sum * 3 + from[$place];
            return sum;
        }
        static void @paint(@Wide *p, uint8_t *to, const uint8_t *from, $index at, unsigned seed)
        {
            for (int j = 0; j < $rows; j++, at += p->stride - 8)
                for (int i = 0; i < 8; i++, at++) to[at] $set churn(from[at] + $other + seed * p->gain, 1);
        }
        """,
        rows=s.choose("4", "8", "12", "$h % 8 + 2"),
        index=s.choose("int", "unsigned", "long"),
        set=s.choose("=", "+="),
        other=s.choose("0", "from[at + 1]", "from[at + p->stride]", "to[at - 8]", "to[at - p->stride]"),
        **s.choose({"walk": ", from += stride", "place": "i"}, {"walk": "", "place": "j * stride + i"}),
    )
    s.body(
        """
        @Wide *p = $wide;
        int pitch = $pitch + $w, size = 64 * pitch, across = $w / 8 + 2;
        uint8_t *picture = allocate(size), *other = $second, *line = p->line;
        for (int y = 0; y < 64; y++) memcpy(picture + y * pitch, source + 7 * y, 8 * across + 32);
        for (int i = 0; i < 40; i++) *line++ = source[i];
        p->pixels = picture, p->stride = $odd & 1 ? -pitch : pitch, p->cost = @sum;
        for (int round = 0; round < 2; round++) {
            p->gain = p->line[round] + round;
            for (int n = 0; n < 2 * across; n++) {
                $before
                int at = (24 + n / across * 16) * pitch + 8 + n % across * 8;
                unsigned best = 0;
                for (int k = 0; k < $candidates; k++)
                    best += p->cost(p->pixels + at + (source[k] % 15 - 7) * pitch + k % 15 - 7, p->stride);
                @paint(p, other, p->pixels, at, best);
                $after
            }
            $swap
        }
        for (int y = 0; y < 64; y += 3) show(other + y * pitch, 8 * across + 32);
        """,
        wide=s.place("@Wide", "wide"),
        pitch=s.choose("700", "1920", "4099"),
        second=s.choose("allocate(size)", "allocate(size)", "picture"),
        candidates=s.choose("1", "9", "40"),
        swap=s.choose("", "p->pixels = other, other = picture;"),
        **s.hazards("n", "2 * across"),
    )


LAYOUTS = (
    strides, neighbouring_rows, block_numbers, row_tables, swapped_planes, pools, context_structs,
    heap_scratch, ring_buffers, list_walks, wide_pictures,
)  # fmt: skip
