"""An assertion that fails is what every target reports, though what follows would fault, hang or print."""

import numpy as np
import pytest

import oscarpy

PRELUDE = """
#include <assert.h>
#include <stdio.h>
enum { N = 4000, END = 900 };
static int cell = 5, *cells[N], divisors[N], order[N], out[N];
/* The iteration that fails takes so long that others overtake it. */
static int slow(int v) { for (int j = v == END ? 99999 : 20; j > 0; j--) v = (v * 5 + j) % 1009; return v; }
static void require(int holds) { assert(holds && "first"); }
void kernel(int zero)
{
    int end = END + zero;
    for (int i = 0; i < N; i++)
        cells[i] = i <= end ? &cell : 0, divisors[i] = i <= end, order[i] = i;
    BODY
}
"""
LOOP = 'for (int i = 0; i < N; i++) {{ int v = slow(i); assert(order[i] != end + (v < 0) && "first"); {} }}'
BODIES = {
    "pointer": LOOP.format("out[i] = v + *cells[i];"),
    "subscript": LOOP.format("out[i] = order[(1L - divisors[i]) << 40];"),
    "divisor": LOOP.format("out[i] = v / divisors[i];"),
    "hang": LOOP.format("for (unsigned n = !divisors[i]; n; n *= n) v = slow(v); out[i] = v;"),
    "second assertion": LOOP.format('assert(divisors[i] && "second"); out[i] = v;'),
    "output": LOOP.format('if (i > end) puts("seen"); out[i] = v;'),
    "helper": """
        for (int i = 0; i < N; i++) {
            int v = slow(i); require(i != end + (v < 0)); out[i] = v + *cells[i];
        }""",
    "next loop": LOOP.format("out[i] = v;")
    + "for (int i = N - 1; i >= 0; i--) divisors[i] = slow(*cells[i]);",
    "aligned loop": LOOP.format("out[i] = v;") + "for (int i = 0; i < N; i++) out[i] += slow(*cells[N - 1]);",
    "hoisted bound": """
        const int *count = cells[N - 1];
        for (int i = 0; i < 64; i++) {
            require(count != 0);
            for (int j = 0; j < *count; j++) out[i * *count + j] = slow(j);
        }""",
    "empty overrun": "for (int i = 0; i != -end; i++) { require(end < 0); out[i] = slow(i); }",
    "end overrun": "for (int i = 0; i != -end; i++) { require(i < end); out[i] = slow(i); }",
}


@pytest.mark.parametrize("name", BODIES)
def test_the_first_failure_is_the_one_reported(name, tmp_path, capfd):
    path = tmp_path / "kernel.c"
    path.write_text(PRELUDE.replace("BODY", BODIES[name].replace("; ", ";\n")))
    program = oscarpy.compile(path, entry="kernel")
    with pytest.raises(oscarpy.Error, match='"first"'):
        program.run(0, threads=4, eager=True)
    with pytest.raises(oscarpy.Error, match='"first"'):
        program.simulate(0, pes=4, eager=True, cycle_limit=50_000_000)
    assert "seen" not in capfd.readouterr().out


def test_an_exit_that_a_stream_brings_about_stays(tmp_path):
    path = tmp_path / "kernel.c"
    path.write_text("""#include <stdio.h>
        FILE *fmemopen(void *, size_t, const char *);
        static char text[64];
        int kernel(void) {
            FILE *stream = fmemopen(text, 64, "w");
            for (int i = 0; i < 9; i++) {
                text[0] = 0, fputc('a', stream), fflush(stream);
                if (text[0]) return i;
            }
            return -1;
        }""")
    assert oscarpy.compile(path).run() == 0


def test_a_check_names_no_storage_that_its_loop_declares(tmp_path):
    path = tmp_path / "kernel.c"
    path.write_text("""#include <assert.h>
        void kernel(int k, int a[64]) {
            for (int i = 0; i < 64; i++) {
                int own = i, *at = k ? &own : 0;
                assert(at);
                a[i] = *at / k;
            }
        }""")
    result = np.zeros(64, np.int32)
    oscarpy.compile(path).run(2, result, threads=2, eager=True)
    assert result.tolist() == [i // 2 for i in range(64)]
