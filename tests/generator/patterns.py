"""The kinds of stage. Untwisted, each has a loop that may run in parallel; a twist is a near miss."""

from tests.generator.hazards import HAZARDS
from tests.generator.stage import MARGIN, shifted


def elementwise(s):
    t, twist = s.target, s.twist("ahead", "overwrite", "fold", "guard", "row", "corner", "transpose")
    with s.nest() as (y, x):
        value, here = s.work(y, x), t.at(y, x)
        if twist == "guard":
            s.line(f"if ({t.at(shifted(y, s.choose(-1, 1)), shifted(x, s.choose(-1, 0, 1)))} & 1)")
        elif s.chance(0.2):
            s.line(f"if ({s.test(y, x)}) continue;")
        other = {
            "ahead": t.at(shifted(y, s.choose(1, 2)), shifted(x, s.choose(-1, 0, 1))),
            "row": t.at("h / 2", x),
            "corner": t.at(f"h - {MARGIN + 1}", f"w - {MARGIN + 1}"),
            "transpose": t.at(f"{x} % h", y),
        }.get(twist, s.choose(here, "1", t.at(0, x)))
        place = t.at(f"{y} / 2", f"{x} / {s.choose(1, 2)}") if twist == "fold" else here
        s.line(f"{place} = {value} + (unsigned){other};")
        if twist == "overwrite":
            s.line(f"{t.at(shifted(y, s.choose(-1, 1)), shifted(x, s.choose(0, 1)))} = {s.value(y, x, 1)};")


def neighbours(s):
    t = s.target
    offsets = s.rng.sample([(0, -1), (-1, 0), (-1, 1), (-1, -1), (-2, 2), (0, 1), (1, -1)], s.choose(1, 2, 3))
    with s.nest(plain=s.chance(0.6)) as (y, x):
        reads = [t.at(shifted(y, dy), shifted(x, dx)) for dy, dx in offsets]
        far = t.at(f"{y} - 1", f"w - {MARGIN + 1}"), t.at(f"{y} - 1", f"w - 1 - {x}"), t.at(f"{y} / 2", x)
        reads += filter(None, [s.twist(*far)])
        s.line(f"{t.at(y, x)} = {s.work(y, x)} + {' + '.join(f'3u * (unsigned){each}' for each in reads)};")


def reduction(s):
    kind = s.choose("sum", "sum", "difference", "signed", "product", "bitwise", "minimum", "maximum", "real")
    type = {"signed": "long", "minimum": "int", "maximum": "int", "real": s.choose("float", "double")}.get(
        kind, s.choose("unsigned", "unsigned", "uint8_t", "uint16_t", "uint64_t")
    )
    r = s.scalar(type, s.choose(0, 1, 77, 200))
    twist = s.twist("second", "partial", "guard", "mixed", "negate", "scale", "reset", "saturate")
    with s.nest() as (y, x):
        v = s.name("e")
        s.line(f"unsigned {v} = {s.work(y, x)};")
        if twist == "guard":
            s.line(f"if ((long){r} % 3 != 1)")
        elif s.chance(0.25):
            s.line(f"if ({s.test(y, x)})")
        small = f"(int16_t){v}"
        updates = {
            "sum": (f"{r} += {v};", f"{r} = {v} + {r};", f"{r}++;", f"{r} = {r} + {v} + 3;"),
            "difference": (
                f"{r} -= {v};",
                f"{r} = {r} - {v} + 1;",
                f"if ({v} & 1) {r} += 5u; else {r} -= {v};",
            ),
            "signed": (f"{r} += {small};", f"{r} -= abs({small});"),
            "product": (f"{r} *= {v} | 1;",),
            "bitwise": (
                f"{r} ^= {v};",
                f"{r} |= {v} % 99 ? 0 : 1u << {v} % 32;",
                f"{r} &= ~({v} % 401 ? 0 : {v});",
            ),
            "minimum": (f"{r} = imin({r}, {small});", f"if ({small} < {r}) {r} = {small};"),
            "maximum": (f"{r} = imax({small}, {r});", f"{r} = {r} >= {small} ? {r} : {small};"),
            "real": (f"{r} += {small} / 7.0f;",),
        }[kind]
        helper = (f"add_to(&{r}, {v});",) if (kind, type) == ("sum", "unsigned") else ()
        s.line(f"{{ {s.choose(*updates, *helper)} }}")
        s.line(
            {
                "second": f"if ({s.rare(y, x)}) {r} = {v} % 100;",
                "partial": f"{s.target.at(y, x)} = (long){r};",
                "mixed": f"{r} = (long){r} ^ {v} % 64;" if kind != "bitwise" else f"{r} += 3u;",
                "negate": f"{r} = (int)({v} % 100) - {r};",
                "scale": f"{r} = {r} / 2 + 1;",
                "reset": f"if ({x} == 7) {r} = 0;",
                "saturate": f"if ({r} > 150) {r} -= 99;",
            }.get(twist, s.choose("", f"{s.target.at(y, x)} = {v};"))
        )


def best_position(s):
    """Few distinct costs, so that ties decide."""
    twist, levels = s.twist("other test", "margin", "count", "stale"), s.choose(3, 17, 1000)
    if not twist and s.chance(0.3):
        best = s.name("best")
        s.line(f"Best {best} = {{{s.choose(0, 5, 9999)}, -1, -1}};")
        s.report(f"{best}.cost + 1000 * {best}.x + 100000 * {best}.y")
        with s.nest() as (y, x):
            s.line(f"{best} = better({best}, (Best){{{s.work(y, x)} % {levels}, {x}, {y}}});")
        return
    order = s.choose("<", "<=", ">", ">=")
    best, where = s.scalar("int", s.choose(1, 5000 if "<" in order else -1)), s.scalar("int", -1)
    with s.nest() as (y, x):
        cost, position = s.name("cost"), f"{y} * 100 + {x}"
        s.line(f"int {cost} = {s.work(y, x)} % {levels};")
        with s.block(f"if ({cost} {'+ 2 ' * (twist == 'margin')}{order} {best})"):
            if twist == "other test":
                s.line(f"if ({s.test(y, x)})")
            s.line(
                f"{where} = {f'{where} + 1' if twist == 'count' else best if twist == 'stale' else position};"
            )
            s.line(f"{best} = {cost};")


def histogram(s):
    bins, twist = (
        s.array(s.choose("unsigned", "uint8_t", "uint64_t"), 8),
        s.twist("read", "set", "cap", "next"),
    )
    with s.nest() as (y, x):
        v = s.name("e")
        s.line(f"unsigned {v} = {s.work(y, x)};")
        bin = f"{bins}[{s.choose(f'{v} & 7', f'{v} % 7', f'{v} >> 29', f'{x} % 8')}]"
        s.line(
            {
                "read": f"{s.target.at(y, x)} = {bin}++;",
                "set": f"{bin} = {v};",
                "cap": f"if ({bin} < 90) {bin} += {v} % 9;",
                "next": f"{bin} = {bins}[{v} / 8 % 8] + 1;",
            }.get(
                twist, s.choose(f"{bin}++;", f"{bin} -= {v};", f"{bin} ^= {v};", f"{bin} += 2; {bins}[0]++;")
            )
        )


def private_scalar(s):
    kept, twist = s.scalar("unsigned", 9), s.twist("sometimes", "previous", "inner")
    with s.rows() as y:
        if not twist and s.chance(0.3):
            s.line(f"{kept} = {y};")
        with s.columns(y) as x:
            if twist == "previous":
                s.line(f"{s.target.at(y, x)} = {kept};")
            last_only = not twist and s.chance(0.3)
            if twist == "sometimes" or last_only:
                s.line(f"if ({s.choose(s.test, s.rare)(y, x)})")
            elif twist == "inner":
                s.line(f"for (unsigned n = {s.value(y, x, 1)} % 3; n > 0; n--)")
            if s.chance(0.25):
                s.line(f"{{ unsigned low; halves({s.work(y, x)}, &low, &{kept}); {kept} += low; }}")
            else:
                s.line(f"{kept} = {s.work(y, x)};")
            if twist != "previous" and not last_only:
                s.line(f"{s.target.at(y, x)} = {kept} * 3;")


def private_array(s):
    scratch, twist = s.array("unsigned", 8), s.twist("short", "sometimes", "accumulate", "stride")
    with s.nest() as (y, x):
        if twist == "sometimes":
            s.line(f"if ({s.test(y, x)})")
        if twist != "accumulate" and s.chance(0.3):
            s.line(f"memset({scratch}, 0, {28 if twist else 32});")
            s.line(f"{scratch}[{s.value(y, x, 1)} & 7] += {s.work(y, x)};")
        else:
            header = f"for (int j = 0; j < {7 if twist == 'short' else 8}; j += {1 + (twist == 'stride')})"
            s.line(f"{header} {scratch}[j] {'+' * (twist == 'accumulate')}= {s.value(y, x)} * (j + 1);")
        s.line(f"for (int j = 1; j < 8; j++) {scratch}[j] += {scratch}[j - 1] >> 1;")
        s.line(f"{s.target.at(y, x)} = {scratch}[7] + {scratch}[{s.value(y, x, 0)} & 7];")


def induction(s):
    """A counter or a pointer that runs on across two loop levels."""
    t, twist = s.target, s.twist("sometimes", "wrap", "back", "behind")
    cursor = s.name("at")
    walks = twist != "wrap" and s.chance(0.5)
    if walks:
        s.line(f"{t.type} *{cursor} = {t.start} + w;")
    else:
        s.line(f"{'uint8_t' if twist == 'wrap' else s.choose('int', 'unsigned', 'long')} {cursor} = w;")
    s.report(f"{cursor} - {t.start}" if walks else cursor)
    element = f"{cursor}[{{}}]" if walks else f"{t.start}[{cursor} + {{}}]"
    with s.rows() as y:
        with s.columns(y) as x:
            behind = f" + (unsigned){element.format(s.choose(-1, '-w'))}" if twist == "behind" else ""
            s.line(f"{element.format(0)} = {s.work(y, x)}{behind};")
            s.line(f"if ({s.test(y, x)}) {cursor}++;" if twist == "sometimes" else f"{cursor}++;")
        s.line(f"if ({cursor} > {t.start + ' + ' if walks else ''}w) {cursor}--;" if twist == "back" else "")
        s.line("" if twist else s.choose("", f"{cursor} += {2 * MARGIN};"))


def clamped(s):
    """Offsets that depend on data, as motion vectors do."""
    t, twist = s.target, s.twist("gather", "scatter", "spill")
    with s.nest() as (y, x):
        reach, row, column = s.choose(1, 3, 9), s.name("row"), s.name("column")
        s.line(f"int {row} = clip({y} + clip((int8_t){s.value(y, x, 1)}, -{reach}, {reach}), 0, h - 1);")
        s.line(f"int {column} = imin(imax({x} + (int)({s.value(y, x, 1)} % 16) - 8, 0), w - 1);")
        read = (t if twist == "gather" else s.sources[0]).at(row, column)
        spilled = f"{t.start}[{y} * w + {column} + 5]"
        place = {"scatter": t.at(row, column), "spill": spilled}.get(twist, t.at(y, s.choose(x, column)))
        s.line(f"{place} = {s.work(y, x)} + (unsigned){read};")


def early_exit(s):
    twist, done, total = s.twist("break", "goto", "limit"), s.name("done"), s.scalar("unsigned", 0)
    with s.rows() as y:
        row = s.name("row")
        s.line(f"unsigned {row} = 0;")
        with s.columns(y) as x:
            s.line(f"{row} += {s.work(y, x)} % 256;")
            s.line(f"{s.target.at(y, x)} = {row};")
            if twist == "goto":
                s.line(f"if ({s.rare(y, x)}) goto {done};")
            s.line(f"if ({row} > {f'{total} / 4 + 900' if twist == 'limit' else s.choose(900, 4000)}) break;")
        s.line(f"{total} += {row};")
        if twist == "break":
            s.line(f"if ({s.choose(f'{row} % 11 == 3', f'{total} > 20000')}) break;")
    s.line(f"{done}:;")


def serial_stage(s):
    """Costly independent work beside a coder with state."""
    t, twist = s.target, s.twist("feedback", "late feedback")
    state, length, after = s.scalar("unsigned", 1), s.name("length"), s.chance(0.4)
    s.line(f"int {length} = 0;")
    s.report(length)
    with s.rows() as y:
        line = s.name("line")
        s.line(f"unsigned {line}[{s.choose('w', 80)}];")
        with s.loop("x", MARGIN, f"w - {MARGIN}", plain=True) as x:
            late = f" + (unsigned){t.at(0, 3)}" if twist == "late feedback" else ""
            s.line(f"{line}[{x}] = churn({s.value(y, x)}{f' + {state}' * (twist == 'feedback')}{late}, 24);")
        with s.columns(y) as x:
            s.line(f"{state} = {state} * 31 + {line}[{x}];")
            s.line(f"if ({state} & 64) {t.start}[{length}++ / 2] = {state} >> 8;")
        if after:
            with s.columns(y) as x:
                s.line(f"{t.at(f'h / 2 + {y} / 2', x)} = churn({line}[{x}] + {state}, 12);")


def overlap(s):
    """Two pointers into one plane."""
    t, count = s.target, "h * w / 2 - 8"
    near = s.twist("1", "7", "w", "k", "h * w / 2 - 9", "(k & 1 ? 0 : 3)")
    distance = near or s.choose("0", count, "h * w / 2 + k")
    first, second = s.rng.sample([t.start, f"{t.start} + {distance}"], 2)
    p, q = s.name("p"), s.name("q")
    if s.chance(0.3):
        s.line(f"{t.type} *{p}_table[2] = {{{first}, {second}}};")
        first, second = f"{p}_table[k > 99]", f"{p}_table[k < 99]"
    type = "uint8_t" if s.chance(0.15) else t.type
    s.line(f"{t.type} *{p} = {first}; const {type} *{q} = (const {type} *)({second});")
    if s.chance(0.3):
        s.line(f"for ({t.type} *end = {p} + {count}; {p} < end; {p}++) *{p} = churn(*{q}++, 12);")
    else:
        with s.loop("i", 0, count) as i:
            s.line(f"{p}[{i}] = churn({q}[{i}], 12) + {i};")


def strided(s):
    """Subscripts that meet, or just fail to."""
    meeting = ("2 * {0}", "2 * {0} + 2"), ("3 * {0}", "2 * {0} + 1"), ("(uint8_t)({0} * 2)",) * 2
    meeting += (("{0}", "h * w / 3 - {0}"), ("{0} & ~1", "{0}"), ("{0} * {0} % 97", "{0}"))
    apart = ("2 * {0}", "2 * {0} + 1"), ("3 * {0} + 1", "3 * {0} + 2"), ("h * w - 1 - {0}", "{0}")
    written, read = s.twist(*meeting) or s.choose(*apart)
    with s.loop("i", 0, "h * w / 3 - 1") as i:
        start = s.target.start
        s.line(f"{start}[{written.format(i)}] = churn({start}[{read.format(i)}], 16) + {i};")


def blocks(s):
    """Tiles with a search inside, as in a codec."""
    t, size, twist = s.target, s.choose(2, 4), s.twist("wide", "tall", "predicted")
    with s.loop("by", 1, f"h / {size} - 1") as by, s.loop("bx", 1, f"w / {size} - 1") as bx:
        y, x, cost = f"{by} * {size} + j", f"{bx} * {size} + i", s.name("cost")
        above = t.at(f"{by} * {size} - 1", f"{bx} * {size} + {size}")
        s.line(f"unsigned {cost} = {above if twist == 'predicted' else 0};")
        s.line(f"for (int j = 0; j < {size}; j++) for (int i = 0; i < {size}; i++) {cost} += {s.work(y, x)};")
        s.line(f"for (int j = 0; j < {size + (twist == 'tall')}; j++)")
        if s.chance(0.3):
            length = f"{size + (twist == 'wide')} * sizeof({t.type})"
            s.line(f"    memset(&{t.at(y, f'{bx} * {size}')}, {cost} + j, {length});")
        else:
            s.line(f"    for (int i = 0; i < {size + (twist == 'wide')}; i++) {t.at(y, x)} = {cost} + i * j;")


def consecutive(s):
    """Loops that could be fused, or run side by side, only if the second does not need all of the first."""
    t, twist, total = s.target, s.twist("total", "ahead", "overwrite"), s.scalar("unsigned", 3)
    with s.loop("y", MARGIN, "h / 2") as y, s.columns(y) as x:
        s.line(f"{total} += {t.at(y, x)} = {s.work(y, x)};")
    branch = f"if ({s.choose('1', 'k & 1', 'k < 5', f'{total} & 1')})"
    with s.block(branch), s.loop("y", MARGIN, "h / 2") as y, s.columns(y) as x:
        read = {"total": total, "ahead": t.at(f"{y} + 1", f"{x} + 1")}.get(twist, s.choose(t.at(y, x), "0"))
        row = f"{y} + 1" if twist == "overwrite" else f"h / 2 + {y}"
        s.line(f"{t.at(row, x)} = {s.work(y, x)} + (unsigned){read};")


def statements(s):
    """A serial loop round a long block, whose statements are the only tasks."""
    carried, names = s.scalar("unsigned", 5), []
    with s.rows() as y, s.loop("x", MARGIN, 8) as x:
        for _ in range(s.choose(4, 8, 12)):
            earlier = s.choose(carried, "1", *names)
            names.append(s.name("e"))
            s.line(f"unsigned {names[-1]} = {s.value(y, x, 3)} / (({earlier} & 15) + 1);")
            if s.twisted and s.chance(0.4):
                s.line(f"{s.near(s.target, y, x)} = {names[-1]} + (unsigned){s.near(s.target, y, x)};")
        s.line(f"{carried} = {' ^ '.join(names)};")


PATTERNS = (
    *(elementwise, neighbours, reduction) * 2,
    *(best_position, histogram, private_scalar, private_array, induction, clamped, early_exit),
    *(serial_stage, overlap, strided, blocks, consecutive, statements),
    *HAZARDS,
)
