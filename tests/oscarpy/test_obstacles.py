"""`obstacles`: every cause that keeps a loop in order."""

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
    further = [line for line in format_remark(held).splitlines() if line.startswith("   also: ")]
    assert len(further) == 4 and further[0].endswith("(k.c:15)") and "2 more" in further[-1]
