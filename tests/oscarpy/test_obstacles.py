"""`obstacles`: every cause that keeps a loop in order."""

import pytest

import oscarpy
from oscarpy.views.remarks import format_remark, remark_json

SOURCE = """#include <stdio.h>
volatile int port;
static int poll(void) { return port; }
void k(int a[99], int b[99], int c[99], int d[99])
{
    int n = 1, t[4], sum = 0;
    for (int i = 1; i < 64; i++) {
        n = n * 3 % 7 + poll();
        t[0] = n, sum += t[0];
        a[i] = a[i - 1] + n;
        c[b[i]] = n;
        d[i] = n;
        putchar(n);
        if (b[i] < 0)
            break;
    }
    for (int i = 0; i < 64; i++)
        d[i] = sum;
}
"""


def test_each_cause_is_listed_once_with_its_marks_and_a_remedy(tmp_path):
    path = tmp_path / "k.c"
    path.write_text(SOURCE)
    held, free = oscarpy.compile(path).explain(threads=2)
    assert (free.verdict, free.obstacles, remark_json(free)["obstacles"]) == ("doall", (), [])
    listed = remark_json(held)["obstacles"]
    assert all(set(one) == {"reason", "marks", "remedy"} and one["remedy"] for one in listed)
    expected = {
        "volatile": 3,
        "whether an iteration runs": 15,
        "`n`": 8,
        "`a`": 10,
        "`c`": 11,
        "C library": 13,
    }
    assert len(listed) == len(expected)
    for words, line in expected.items():
        (one,) = (one for one in listed if words in one["reason"])
        assert one["marks"][0]["line"] == line
    assert held.reason == listed[0]["reason"]
    text = " ".join(format_remark(held).split())
    assert all(one["remedy"] in text for one in listed) and text.count("obstacle: ") == len(expected)


PRELUDE = """#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
typedef struct Node { struct Node *next; int v; } Node;
struct { int bits, count; } reader;
int last;
void elsewhere(int);
int (*look_up(int))(int);
static int twice(int x) { return 2 * x; }
"""
REMEDIES = {
    "if (a[i] < 0) break; b[i] = 1;": ("whether an iteration runs", "drop the `break`"),
    "if (a[i] < 0) return; b[i] = 1;": ("whether an iteration runs", "leave after it"),
    "n = n * 5 + 1; b[i] = n;": ("`n`", "from the loop's counter"),
    "if (a[i]) b[n++] = a[i];": ("`n`", "pack the slots"),
    "n += a[i]; b[i] = n;": ("`n`", "running total"),
    "n = (n * 3 + a[i]) >> 2; b[i] = n;": ("`n`", "starts afresh"),
    "b[i] = n; if (a[i] > n) n = a[i];": ("`n`", "best so far"),
    "b[i] = node->v; node = node->next;": ("`node`", "walk the list"),
    "reader.bits = reader.bits * 3 ^ a[i]; b[i] = reader.bits;": ("`reader.bits`", "starts afresh"),
    "a[i + 1] = a[i] * 3;": ("`a`", "second array"),
    "a[b[i]] = i;": ("`a`", "--assume-independent"),
    "b[i] = getchar();": ("`getchar`", "read all the input"),
    "putchar(a[i]);": ("`putchar`", "write it after"),
    "b[i] = rand();": ("`rand`", "draw the numbers"),
    "free(malloc(a[i]));": ("`malloc`", "allocate before"),
    "elsewhere(i);": ("elsewhere", "add the file that defines elsewhere"),
    "signal(i, SIG_IGN);": ("signal", "call of the C library"),
    "hook = a[i] ? twice : look_up(i); b[i] = hook(i);": ("pointer", "by its name"),
}


@pytest.fixture(scope="module")
def loops(tmp_path_factory):
    """One loop for each of the bodies, each in a function of its own."""
    start = "int n = 0, (*hook)(int); Node *node = nodes; for (int i = 0; i < 64; i++)"
    parameters = "int a[99], int b[99], Node nodes[9]"
    functions = [
        f"static void f{n}({parameters}) {{ {start} {{ {body} }} }}" for n, body in enumerate(REMEDIES)
    ]
    calls = " ".join(f"f{n}(a, b, nodes);" for n in range(len(REMEDIES)))
    links = "Node nodes[9]; nodes[0].next = nodes + a[0]; nodes[1].next = nodes;"
    path = tmp_path_factory.mktemp("remedies") / "k.c"
    path.write_text("\n".join([PRELUDE, *functions, f"void k(int a[99], int b[99]) {{ {links} {calls} }}"]))
    return dict(zip(REMEDIES, oscarpy.compile(path).explain(threads=1), strict=True))


@pytest.mark.parametrize("body", REMEDIES)
def test_the_remedy_fits_the_cause(loops, body):
    cause, remedy = REMEDIES[body]
    found = [(one.reason, one.remedy) for one in loops[body].obstacles]
    assert any(cause in reason and remedy in own for reason, own in found), found
    assert not any("add the file" in own for _, own in found) or "elsewhere" in body or "look_up" in body


def test_the_users_word_is_not_offered_where_it_would_be_refused(tmp_path):
    path = tmp_path / "k.c"
    path.write_text(SOURCE)
    held, _ = oscarpy.compile(path).explain(threads=2)
    assert "--assume-independent" not in format_remark(held)
