"""On the host, the command tells a full stack from a stray access."""

import json
import resource

import pytest

from tests.support.process import process

DOWN = "static long down(long n) { return n ? down(n - 1) * 3 ^ down(n / 1000000000) : 1; }\n"
OVERFLOWS = {
    "recursion": DOWN + "long f(long n) { return down(n); }",
    "array": "long f(long n) { volatile char a[200 << 20]; a[n] = 1; return a[n]; }",
    "variable array": "long f(long n) { volatile char a[n]; a[0] = 1; return a[0]; }",
    "main": DOWN + "int main(int count, char **words) { return down(count * 150000000L) == 7; }",
}
# Only a thread whose stack is far from the caller's recurses. `mix` lasts long enough for a worker to start.
ON_A_WORKER = """\
static unsigned mix(unsigned x, long rounds) { while (rounds--) x = x * x + 1; return x; }
static unsigned deep(long n) { return n ? (deep(n - 1) ^ deep(n / 1000000000)) + 1 : 0; }
static int is_near(unsigned long top) { char here; return top - (unsigned long)&here + 4096 < 1 << 20; }
void f(long n, unsigned out[2][2])
{
    char top;
    unsigned long place = (unsigned long)&top;
    for (int i = 0; i < 2; i++) {
        out[i][0] = mix(n + i, 100000000);
        out[i][1] = is_near(place) ? n : deep(n);
    }
}
"""


def run(source, *words, stack=8 << 20):
    def limit_stack():
        resource.setrlimit(resource.RLIMIT_STACK, (stack, resource.getrlimit(resource.RLIMIT_STACK)[1]))

    return process("run", source, "--on=host", *words, preexec_fn=limit_stack, text=True)


def assert_overflowed(done):
    assert done.returncode == 1
    assert done.stderr.startswith("oscarpy: error: the kernel crashed: the stack overflowed")
    assert "--check-bounds" not in done.stderr


@pytest.mark.parametrize(
    ("name", "flags"), [*((name, []) for name in OVERFLOWS), ("recursion", ["--check-bounds"])]
)
def test_an_overflow_is_named(c_file, name, flags):
    arguments = ["--set=n=150000000"] * (name != "main")
    assert_overflowed(run(c_file(OVERFLOWS[name]), *arguments, *flags))


def test_a_worker_overflows_until_the_limit_is_raised(c_file):
    words = [c_file(ON_A_WORKER), "--set=n=12000000", "--eager", "--json"]
    assert json.loads(run(*words, "--threads=1").stdout)["verified"]
    assert_overflowed(run(*words, "--threads=2"))
    if resource.getrlimit(resource.RLIMIT_STACK)[1] != resource.RLIM_INFINITY:
        pytest.skip("needs a stack limit that can be raised")
    assert json.loads(run(*words, "--threads=2", stack=1 << 30).stdout)["verified"]


def test_a_stray_access_below_the_stack_is_no_overflow(c_file):
    source = c_file("long f(long n) { volatile char a[100]; a[-n] = 1; return a[0]; }")
    done = run(source, f"--set=n={(8 << 20) + 4096}")
    assert "Segmentation fault; --check-bounds finds" in done.stderr


def test_a_flag_that_was_given_is_not_advised(c_file):
    text = "#include <stdio.h>\nint f(long n) { return fileno((FILE *)n); }"
    done = run(c_file(text), "--set=n=8", "--check-bounds")
    assert (done.returncode, done.stderr) == (1, "oscarpy: error: the kernel crashed: Segmentation fault\n")
