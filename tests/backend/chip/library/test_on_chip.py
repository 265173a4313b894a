"""The library as this compiler builds it, on the simulator."""

import pytest

from oscarpy.simulator import SimulationError, simulate
from oscarpy_backend.codegen.unit import Unit
from oscarpy_backend.machine.chip import load_chip
from oscarpy_backend.targets.chip.build import build_chip
from oscarpy_backend.targets.chip.library.archive import members_for
from oscarpy_backend.targets.chip.library.index import MEMBER_OF, USE_STREAMS
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.errors import SourceError
from tests.backend.chip.library.builds import PROGRAMS, assert_equals_glibc, defines
from tests.support.chips import build_source

ROUNDS = 100


def run(folder, source):
    return simulate(build_source(folder, source).executable, load_chip(), [])


@pytest.mark.parametrize("program", PROGRAMS, ids=lambda path: path.stem)
def test_equals_glibc(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    chip = load_chip()
    build = build_chip(Unit(translate([program], defines(ROUNDS)).module, "main"), chip)
    done = simulate(build.executable, chip, [])
    status = done.value if done.exit_status is None else done.exit_status
    assert_equals_glibc(program, ROUNDS, status, done.stdout, done.stderr)


def test_only_what_is_needed_is_linked():
    assert members_for([]) == members_for(["unknown"]) == []
    assert [member.name for member in members_for(["memset", "memmove"])] == ["memory"]
    for name in MEMBER_OF:
        assert any(member.name == "streams" for member in members_for([name])) == (name in USE_STREAMS)
    assert not {"heap", "input", "open"} & {member.name for member in members_for(["printf"])}


def test_the_library_needs_only_the_primitives():
    needs = {name for member in members_for(MEMBER_OF) for name in member.needs} - set(MEMBER_OF)
    primitives = ("system", "exit", "fail", "heap_start", "heap_end", "clock", "math")
    assert needs == {f"__oscar_{name}" for name in primitives}


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ('int main(void) { return !popen("a", "r"); }', "popen"),
        ("extern char **environ; int main(void) { return environ == 0; }", "environ"),
        ("int (*end)(FILE *) = pclose; int main(void) { return end(0); }", "pclose"),
        ("int main(void) { return misspelt(1); }", "misspelt"),
    ],
)
def test_what_the_chip_lacks_is_refused_by_name_and_line(tmp_path, line, name):
    with pytest.raises(SourceError, match=rf"program\.c:2:\d+: error: '{name}' .* chip's C library"):
        build_source(tmp_path, f"#include <stdio.h>\n{line}")


def test_a_call_that_cannot_be_reached_is_no_obstacle(tmp_path):
    source = '#include <stdio.h>\nvoid load(void) { popen("a", "r"); } int main(void) { return 4; }'
    assert run(tmp_path, source).value == 4


def test_a_program_may_reuse_a_name_of_the_library(tmp_path):
    source = """
        int puts(const char *);
        int strlen(int x) { return x + 1; }
        int main(void) { puts("whole"); return strlen(2); }
    """
    done = run(tmp_path, source)
    assert (done.stdout, done.value) == (b"whole\n", 3)


def test_old_code_may_call_printf_undeclared(tmp_path):
    source = 'main() { printf("%.1f %d %s\\n", 2.5, 3, "old"); return 0; }'
    assert run(tmp_path, source).stdout == b"2.5 3 old\n"


@pytest.mark.parametrize(
    ("statement", "message"),
    [("assert(p == 0);", "assertion `p == 0' failed"), ("free(p), free(p);", "not allocated")],
)
def test_a_failure_in_the_library_names_the_calling_line(tmp_path, statement, message):
    head = "#include <assert.h>\n#include <stdlib.h>\nchar *volatile p; int main(void) { p = malloc(9);"
    with pytest.raises(SimulationError, match=message) as caught:
        run(tmp_path, f"{head}\n{statement}\nreturn 0; }}")
    assert caught.value.span.line == 4


@pytest.mark.parametrize(("call", "accesses"), [("memmove(a + 3, a, n)", 2), ("memset(a + 1, 7, n)", 1)])
def test_central_memory_is_moved_by_words(tmp_path, call, accesses):
    source = f"#include <string.h>\nchar a[9000]; volatile int n = 8000; int main(void) {{ return !{call}; }}"
    assert run(tmp_path, source).cycles < 1000 * accesses * (load_chip().csm.latency + 8)
