"""Stages whose data is valid only on the path that the sequential program takes, and exits that no run takes.

Null pointers, wild subscripts and zero divisors lie in wait off that path, and an unreadable page follows
each array. A twisted stage takes its exit, or fails its assertion.
"""

from tests.generator.stage import LARGEST_PLANE, MARGIN

_WILD = "(1L << 40)"


def _valid_only_at(s, valid, count):
    """Fills a table, and gives a function from a place in it to a value that faults where not `valid`."""
    table, cell, i = s.name("table"), s.name("cell"), s.name("i")
    type, good, bad, use = s.choose(
        ("const unsigned *", f"&{cell}[{i} & 1]", s.choose("0", "(unsigned *)64"), "*{0}"),
        ("long", f"{i} & 1", _WILD, f"{cell}[{{0}}]"),
        ("int", f"{i} % 5 + 1", "0", "(unsigned)(9000 / {0})"),
        ("int", f"{i} % 5 + 1", "0", "(unsigned)(9001 % {0})"),
    )
    s.globals.append(f"static unsigned {cell}[2] = {{7, 9}};")
    s.globals.append(f"static {type} {table}[{LARGEST_PLANE}];")
    s.line(f"for (int {i} = 0; {i} < {count}; {i}++) {table}[{i}] = {valid(i)} ? {good} : {bad};")
    return lambda place: use.format(f"{table}[{place}]")


def guarded_winner(s):
    """A search whose first candidate wins, so that only a worker's own extreme lets others through."""
    twist = s.twist("rewritten", "second search", "scratch")
    order, first = s.choose("<", "<=", ">", ">="), f"{MARGIN} * w + {MARGIN}"
    least = "<" in order
    value = _valid_only_at(s, lambda i: f"{i} == {first}", "h * w")
    best, found = s.scalar("int", 5000 if least else -1), s.scalar("unsigned", 3)
    scratch = s.array("unsigned", 8) if twist == "scratch" else None
    with s.nest(plain=True) as (y, x):
        cost, place = s.name("cost"), f"{y} * w + {x}"
        s.line(f"int {cost} = {place} == {first} ? {0 if least else 4000} : {s.work(y, x)} % 999 + 1;")
        extra = s.choose("", f" + {x}", f" * 3 + {y}", f" + (unsigned)({cost} % 4000 * 2000000000)")
        if twist == "scratch":
            s.line(f"for (int j = 0; j < 8; j++) {scratch}[j] = {cost} + j;")
            extra = f" + {scratch}[{cost} % 4000 * 999999L]"
        elif twist == "rewritten":
            s.line(f"{s.target.at(y, x)} = {cost};")
            extra = f" + (unsigned){s.target.at(y, x)}"
        s.line(f"if ({cost} {order} {best}) {{ {best} = {cost}; {found} = {value(place)}{extra}; }}")
        if twist == "second search":
            s.line(f"if ({cost} {order[0]} {best}) {{ {best} = {cost}; {found} = *(unsigned *)(long)k; }}")


def impossible_exit(s):
    """Defensive code, of which value ranges or the loop's own bounds show that it never runs."""
    done, status = s.name("done"), s.scalar("int", 0)
    way = s.choose("break;", f"goto {done};", "return;" if s.may_return else "break;", "abort();", "exit(3);")
    way = way if "(" not in way or not s.twisted else "break;"
    with s.nest() as (y, x):
        sample = s.name("sample")
        s.line(f"uint8_t {sample} = {s.value(y, x, 1)};")
        limit = 253 if s.twisted else 255
        leave = s.choose(way, f"{{ {status} = -1; {way} }}")
        match s.choose("range", "range", "helper", "switch", "counter", "nested"):
            case "range":
                s.line(f"if ({sample} > {limit}) {leave}")
            case "helper":
                helper = s.choose("check_sample", "check_at_length")
                s.line(f"if ({helper}({sample} + {255 - limit}) < 0) {leave}")
            case "switch":
                with s.block(f"switch ({sample} / {(limit + 1) // 2})"):
                    s.line(f"case 0: {sample}++; case 1: break;")
                    s.line("default: " + leave.replace("break;", f"goto {done};"))
            case "counter":
                s.line(f"if ({s.choose(x, y)} >= {9 if s.twisted else 'w'}) {leave}")
            case "nested":
                s.line(f"if ({sample} < 99) {{ if ({sample} > {90 if s.twisted else 120}) {leave} }}")
        s.line(f"{s.target.at(y, x)} = {s.work(y, x)} + {sample};")
    s.line(f"{done}:;")


def past_the_end(s):
    """The loop's own bound lies beyond the array, and an exit stops it in time."""
    source, total = s.sources[0], s.scalar("unsigned", 0)
    if s.twisted:
        # As in a motion search that gives up after one row, the last of the picture.
        limit, other = s.name("limit"), s.sources[1]
        s.line(f"int {limit} = (int)(out[0] >> 63) - 2;")
        with s.loop("x", 0, "w - 15") as x:
            s.line("int sum = 0;")
            with s.block("for (int j = 0; j < 16; j++)"):
                difference = (
                    f"(uint8_t){source.start}[(h - 1 + j) * w + {x} + i] - (uint8_t){other.at(0, 'i')}"
                )
                s.line(f"for (int i = 0; i < 16; i++) sum += abs({difference});")
                s.line(f"if (sum > {limit}) break;")
            s.line(f"{total} += sum;")
        return
    last = s.name("last")
    s.line(f"long {last} = h * w - 1 - (long)(out[0] & 1);")
    with s.loop("i", 0, f"h * w + {s.choose(9, 5000)}", plain=True) as i:
        s.line(f"{s.target.start}[{i}] = churn({source.start}[{i}], 8);")
        s.line(f"{total} += {source.start}[{i}];")
        s.line(f"if ({i} == {last}) break;")


def assertion(s):
    """Work that is safe only while the assertions of earlier iterations hold."""
    kind = s.choose("table", "table", "end", "hang", "two", "own", "invariant", "next loop", "hoisted")
    end, total = s.name("end"), s.scalar("unsigned", 0)
    s.line(f"int {end} = {'h * w / 3' if s.twisted else 'h * w'} + (int)(out[0] >> 63) * k;")
    value = _valid_only_at(s, lambda i: f"{i} <= {end}", "h * w") if kind in ("table", "next loop") else None
    source, target = s.sources[0].start, s.target.start
    if kind == "hoisted":
        s.line(f"const int *{end}_at = {end} < h * w ? 0 : &{end};")
    with s.loop("i", 0, f"h * w + {9000 * (kind == 'end' and s.twisted)}", plain=True) as i:
        s.line(f"unsigned v = churn({source}[{i}], 20);")
        if kind == "own":
            s.line(f"long at = {i} < {end} ? v & 7 : {_WILD};")
            s.require("at >= 0 && at < 8")
            s.line("v += weights[at];")
        elif kind == "invariant":
            s.require(f"{end} >= h * w")
            s.line(f"v += weights[{i} < {end} ? 0 : {_WILD}];")
        elif kind == "hoisted":
            s.require(f"{end}_at != 0")
            s.line(f"for (int j = 0; j < *{end}_at % 5; j++) v += {source}[j];")
        else:
            s.require(f"{i} != {end}")
        if kind == "table":
            s.line(f"v += {value(i)};")
        elif kind == "hang":
            s.line(f"for (unsigned n = {i} > {end}; n; n = n * n) v = churn(v, 1);")
        elif kind == "two":
            s.require(f"{i} <= {end} + 1")
        s.line(f"{target}[{i}] = v;")
    if kind == "next loop":
        with s.loop("i", 0, "h * w", plain=True) as i:
            s.line(f"{total} += churn({value(i)}, 20);")


HAZARDS = guarded_winner, guarded_winner, impossible_exit, impossible_exit, past_the_end, assertion, assertion
