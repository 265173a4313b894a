"""Static storage beyond the reach of a 32-bit distance. Only the pages that are used cost memory."""

import pytest

from oscarpy_backend.codegen.unit import Unit
from oscarpy_backend.targets.host import pieces
from oscarpy_backend.targets.host.build import build_host
from oscarpy_backend.targets.host.load import Globals, load
from oscarpy_frontend.errors import SourceError
from tests.backend.host.native import function, module_of, object_of
from tests.support import gcc

KERNEL = """
static int calls = 1000;
static char big[1L << 31], aligned[1L << 30] __attribute__((aligned(65536)));
static const short table[1 << 28] = {3, 0, 5};
static struct { int *counter; char *last, rest[1 << 28]; } linked = {&calls, big + sizeof big - 1};
long f(int n) {
    char *volatile start = aligned;
    big[n] += table[n];
    big[sizeof big - 1] += 10;
    ++*linked.counter;
    return big[n] + *linked.last + calls + (long)start % 65536 + aligned[n]++ + linked.rest[n]++;
}
"""
RESULTS = [5 + 10 + 1001, 10 + 20 + 1002 + 2]
"""Of two calls of f(2)."""


@pytest.mark.parametrize("in_pieces", [False, True])
def test_builds_of_a_program_share_it_and_programs_do_not(monkeypatch, in_pieces):
    if in_pieces:
        monkeypatch.setattr(pieces, "WHOLE_PROGRAM_SIZE", 0)
    module = module_of(KERNEL)
    built = build_host(Unit(module, "f"))
    for state in Globals(module), Globals(module):
        assert [load(built, state)(2) for _ in RESULTS] == RESULTS


def test_a_large_constant_alone():
    assert (
        function("static const int t[1 << 30] = {4, 7}; int f(int n) { return t[n] + t[n << 29]; }")(1) == 7
    )


@pytest.mark.parametrize("name", ["kernel.o", "libkernel.so"])
def test_a_c_program_links_it(tmp_path, name):
    built = object_of(KERNEL)
    code = built.object_file() if name.endswith(".o") else built.shared_library()
    assert len(code) < 1 << 20
    (tmp_path / name).write_bytes(code)
    main = (
        'long f(int), own[9]; int main(int n) { own[n] = f(2); printf("%ld %ld", own[n], f(2)); return 0; }'
    )
    done = gcc.run_program(main, flags=(tmp_path / name, "-Wl,--fatal-warnings"))
    assert (done.returncode, list(map(int, done.stdout.split()))) == (0, RESULTS)


def test_more_than_the_machine_gives_is_an_error(monkeypatch):
    def refuse(*_):
        raise OSError(12, "Cannot allocate memory")

    monkeypatch.setattr("mmap.mmap", refuse)
    with pytest.raises(SourceError, match="cannot give 'big' its 1099511627776 bytes"):
        function("char big[1L << 40]; int f(int n) { return ++big[n]; }")


def test_more_than_aarch64_can_link_is_an_error():
    source = "char small[9], big[1L << 32]; int f(int n) { return ++big[n] + ++small[n]; }"
    assert object_of(source, "sse2").object_file()
    with pytest.raises(SourceError, match="'big' is 4294967296 of them"):
        object_of(source, "neon").object_file()
