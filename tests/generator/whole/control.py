"""Parts with calls through pointers, error paths, and stages that must stay in order."""


def function_tables(s):
    s.top(
        """
        static void @plain(uint8_t *row, int y)
        { for (int x = 0; x < $w; x++) row[x] = churn(source[x] + y, $n); }
        static void @mixed(uint8_t *row, int y)
        { for (int x = $w; x--;) row[x] ^= churn(source[y * $w + x], $n); }
        static void @below(uint8_t *row, int y)
        { for (int x = 0; x < $w; x++) row[x + $w] = churn(row[x] + y, $n); }
        static void @start(uint8_t *row) { row[0]++; }
        typedef void @Method(uint8_t *, int);
        static $const struct { const char *name; void (*start)(uint8_t *); @Method *run; } @table[] = {
            {"plain", @start, @plain}, {"mixed", @start, @mixed}, {"third", @start, $third}};
        typedef struct { int rows; @Method *run; } @Object;
        """,
        const=s.choose("const", ""),
        third=s.choose("@below", "@plain"),
    )
    s.body(
        """
        $object->run = $odd ? @table[$odd % 3].run : @mixed, $object->rows = $h;
        @table[$h % 3].start(target);
        @Method *chosen = $object->run;
        for (int y = 0; y < $object->rows; y++) { $before $callee(target + y * $w, y); $extra $after }
        """,
        object=s.place("@Object", "object"),
        callee=s.choose("chosen", "$object->run", "@table[$odd % 3].run", "@table[source[y] % 3].run"),
        extra=s.choose("", "", "", "if (y == $odd) $object->run = chosen = @plain;"),
        **s.hazards("y", "$h"),
    )


def hooks(s):
    s.top(
        """
        typedef struct { unsigned gain; void (*hook)(int); } @Options;
        static void @tell(int y) { $told }
        """,
        told=s.choose('printf("%d,", y);', "source[(y + 1) * $w]++;", "if (y == 3) quit(y);"),
    )
    s.body(
        """
        @Options given = {$w};
        $set
        $copy
        for (int y = 0; y < $h; y++) { $before
            for (int x = 0; x < $w; x++) target[y * $w + x] = churn(source[y * $w + x] * $options->gain, $n);
            if ($options->hook) $options->hook(y);
        $after }
        """,
        options=s.place("@Options", "options"),
        set=s.choose("", "if ($odd) given.hook = @tell;"),
        copy=s.choose("*$options = given;", "memcpy($options, &given, sizeof given);"),
        **s.hazards("y", "$h"),
    )


def error_paths(s):
    """What lies past the error would fault, so no iteration may run ahead of it."""
    s.top("static unsigned @cell = 7;")
    s.body(
        """
        unsigned **cells = allocate($h * sizeof *cells), sum = 0;
        int y, last = $odd & 2 ? $odd % $h : $h;
        for (y = 0; y < last; y++) cells[y] = &@cell;
        for (y = 0; y < $h; y++) {
            if (y == last) $stop
            $before
            for (int x = 0; x < $w; x++) sum += target[y * $w + x] = churn(source[y * $w + x] + $risk, $n);
            $late
        $after }
        printf("%d %u\\n", y, $sum);
        """,
        stop=s.choose("quit(y);", "break;", "return 1;", "goto done;"),
        risk=s.choose("*cells[y]", "900 / (last - y)", "0"),
        late=s.choose(
            "", "", "if ($odd && target[y * $w] % 8 == 0) quit(y);", "if (target[y * $w] == 3) break;"
        ),
        sum=s.choose("sum", "0"),
        **s.hazards("y", "$h", always=True),
    )


def parse_then_reconstruct(s):
    """A parser fills a block that outlives the iteration, and may stop. The rest is mostly independent."""
    clearing = s.choose("parser", "parser", "consumer", "sometimes", "never")
    clear = s.choose("memset($block, 0, sizeof $block);", "for (int i = 0; i < 16; i++) $block[i] = 0;")
    is_member = s.chance(0.5)
    s.top(
        """
        typedef struct { int at, mode; short block[16]; int dc; } @Parser;
        static short @block[16];
        static int @parse(@Parser *p)
        {
            $by_parser
            int token = source[p->at++];
            if ($odd && token % 32 == $odd % 32) $cut
            for (int k = token & 3; k >= 0; k--) $block[source[p->at++] & 15] = token + k;
            $block[0] += p->dc += token >> 5;
            p->mode = token >> 2 & 3;
            return $place;
        }
        static void @paint(@Parser *p, uint8_t *to)
        {
            for (int i = 0; i < 16; i++) to[i] = churn($block[i] + $block[15 - i] * p->mode + $seen, $n);
            $by_consumer
        }
        """,
        block="p->block" if is_member else "@block",
        by_parser={"parser": clear, "sometimes": f"if (p->mode) {clear}"}.get(clearing, ""),
        by_consumer=clear if clearing == "consumer" else "",
        cut=s.choose("return -1;", "quit(p->at);", "warn(p->at);"),
        place=s.choose(0, 0, "token % 16 == 0", "token & 1"),
        seen=s.choose(0, 0, "to[i - 16]", "(p->mode == 3 ? to[-1] : 0)", "to[i + 16]"),
    )
    s.body(
        """
        int k = 0, count = $w * $h / 16;
        $header { $before
            int skip = @parse($parser);
            if (skip < 0) $stop
            @paint($parser, target + 16 * ($where));
        $after }
        printf("%d %d\\n", k, $parser->at);
        $shown
        """,
        parser=s.place("@Parser", "parser"),
        header=s.choose(
            "for (; k < count; k++)", "for (; k < count; k++)", "for (; $parser->at < 3 * count; k++)"
        ),
        stop=s.choose("break;", "return 1;", "continue;"),
        where=s.choose("k + 1", "k + 1", "k + 1 + skip", "1 + (k += skip)"),
        shown=s.choose("", f"show({'$parser->block' if is_member else '@block'}, 32);"),
        **s.hazards("k", "count"),
    )


def transform_then_code(s):
    s.top(
        """
        typedef struct { unsigned bits; int fill, at; } @Writer;
        static short @shared[8];
        static void @put(@Writer *writer, unsigned value)
        {
            writer->bits = writer->bits << 5 | (value & 31);
            for (writer->fill += 5; writer->fill >= 8;)
                { int byte = writer->bits >> (writer->fill -= 8) & 255; $put }
        }
        static int @code(@Writer *writer, const uint8_t *from, int last)
        {
            short own[8];
            int i;
            for (i = 0; i < 8; i++) $block[i] = churn(from[i] + from[7 - i] + $feedback, $n) & 1023;
            @put(writer, $block[0] - last);
            if ($block[1] % 4 == 0) return $block[0];
            for (i = 1; i < 8; i++) if ($block[i] & 1) @put(writer, $block[i] >> 1);
            $tail
            return $block[0];
        }
        """,
        put=s.choose(
            "target[writer->at++] = byte;", "target[writer->at++] = byte;", "putchar('a' + byte % 26);"
        ),
        block=s.choose("own", "own", "own", "@shared"),
        feedback=s.choose(0, 0, 0, 0, "last", "writer->fill"),
        tail=s.choose("", "", "source[from - source] += churn($block[2], 9 * $n);"),
    )
    s.body(
        """
        int dc = 0, other = 0, count = $w * $h / 24;
        uint8_t *from = source;
        for (int k = 0; k < count; k++) { $before $blocks $after }
        printf("%d %d %d\\n", dc, other, (int)(from - source));
        """,
        writer=s.place("@Writer", "writer"),
        blocks=s.choose(
            "dc = @code($writer, source + 24 * k, dc); other = @code($writer, source + 24 * k + 8, other);",
            "dc = @code($writer, from, dc); from += 8; dc = @code($writer, from, dc); from += 8;",
            "for (int b = 0; b < 3; b++) dc = @code($writer, source + 24 * k + 8 * b, dc);",
            "unsigned v = churn(k, 40); if (source[k] & 1) { v = churn(v, 50); dc ="
            " @code($writer, from + v % 9, dc); }"
            " else if (k & 1) other = @code($writer, from + k, other + v % 2); @put($writer, churn(v, 30));",
            "unsigned v = churn(source[k], 60); @put($writer, v); v = churn(v + k, 60); @put($writer, v);"
            " target[room - 1 - k] = churn(v + $writer->fill, 60);",
        ),
        **s.hazards("k", "count"),
    )


def carried_neighbours(s):
    s.body(
        """
        uint8_t *from = $from;
        memcpy(target, source + 9, $w * $h);
        unsigned left = $first, further = 1;
        for (int k = 0; k < $w * $h; k++) { $before
            unsigned here = $here;
            target[k] = churn(here + 2 * left + $further, $n);
            further = left;
            $pass
        $after }
        printf("%u\\n", $shown);
        """,
        **{"from": s.choose("source", "source", "target", "$odd ? target + $odd % 3 : source")},
        first=s.choose("0", "from[0]", "$odd"),
        here=s.choose("from[k]", "from[k] * 3 + from[k + 1]"),
        further=s.choose(0, "further"),
        **{"pass": s.choose(*["left = here;"] * 3, "if (here & 1) left = here;", "left = target[k];")},
        shown=s.choose("left", "further", "0"),
        **s.hazards("k", "$w * $h"),
    )


def bit_packers(s):
    s.top(
        """
        static uint8_t *@pack(uint8_t *to, const uint8_t *from)
        {
            unsigned word = 0;
            int fill = 0;
            for (int i = 0; i < 16; i++) {
                word |= (churn(from[i], $n) & 7) << fill;
                fill += $bits;
                if (fill >= 8) { *to++ = word; word >>= 8; fill -= 8; }
            }
            return to;
        }
        """,
        bits=s.choose(3, 3, 3, 2, 4, "3 + (from[i] > 250)", "3 + ($odd & 1)"),
    )
    s.body(
        """
        uint8_t *to = target;
        for (int k = 0; k < $w * $h / 16; k++) { $before $call $after }
        """,
        call=s.choose(*["@pack(target + 6 * k, source + 16 * k);"] * 2, "to = @pack(to, source + 16 * k);"),
        **s.hazards("k", "$w"),
    )


def permutations(s):
    order = s.rng.sample(range(32), 32)
    if s.chance(0.3):
        order[s.rng.randrange(32)] = s.rng.choice(order)
    change = s.choose("", "", "if ($odd) @order[$odd % 32] = @order[7];")
    type = ("" if change else "const ") + s.choose("uint8_t", "int")
    s.top("static $type @order[32] = {$order};", type=type, order=", ".join(map(str, order)))
    s.body(change)
    s.body(
        s.choose(
            """for (int k = 0; k < 32; k++) { $before
                for (int y = 0; y < $h; y++)
                    target[@order[k] * $h + y] += churn(source[k + y], $n); $after }""",
            "for (int k = 0; k < 32; k++) { $before target[@order[k]] ="
            " churn(source[k] + $seen, 9 * $n); $after }",
            """uint8_t block[32] = {0};
            for (int k = 0; k < $h; k++) { $before
                for (int i = 0; i < 32 - $odd % 2 * (k & 1); i++)
                    block[@order[i]] = churn(source[32 * k + i], $n);
                for (int i = 0; i < 32; i++) target[32 * k + i] = block[i]++; $after }""",
            """int *order = allocate($h * sizeof *order);
            for (int k = 0; k < $h; k++) order[k] = k * ($odd + 1) % $h;
            for (int k = 0; k < $h; k++)
                { $before target[order[k]] += churn(source[k] + $seen, 9 * $n); $after }""",
        ),
        seen=s.choose(0, 0, "target[k]"),
        **s.hazards("k", "$h"),
    )


CONTROL = (
    function_tables, hooks, error_paths, parse_then_reconstruct, transform_then_code, carried_neighbours,
    bit_packers, permutations,
)  # fmt: skip
