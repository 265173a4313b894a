"""The list of passes, and what shows them at work."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import oscarpy
from oscarpy.cli import invoke
from oscarpy.compiler.passes import PASSES
from oscarpy_frontend.errors import InternalError
from oscarpy_frontend.ir import nodes as ir

TEXT = "void f(int n, int a[n]) { for (int i = 0; i < n; i++) a[i] = a[i] / 3 + i; }"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "f.c").write_text(TEXT)
    return str(tmp_path / "f.c")


def timed(text):
    return re.findall(r"^ *\d+\.\d+ s  (\S+)", text, re.MULTILINE)


def test_each_pass_is_timed_in_order_though_the_cache_has_the_result(path, capfd):
    words = ["compile", path, "--set", "n=900", "--threads", "2", "--emit", "c", "-o", f"{path}.out"]
    assert invoke(words) == 0
    assert not timed(capfd.readouterr().err)
    assert invoke([*words, "--time-passes"]) == 0
    output = capfd.readouterr()
    assert (timed(output.err), timed(output.out)) == (["translate", *PASSES], [])


def test_the_ir_is_dumped_after_the_named_passes(path, capfd):
    words = ["explain", path, "--set", "n=900", "--dump-after", "translate", "--dump-after", "specialise"]
    assert invoke(words) == 0
    _, translated, specialised = re.split(r"// after \w+: .*", capfd.readouterr().err)
    assert "900" in specialised and "900" not in translated


def test_python_can_watch_too(path, capfd):
    program = oscarpy.compile(path, time_passes=True, dump_after="lower")
    program.run(900, np.zeros(900, np.int32), threads=2, eager=True)
    errors = capfd.readouterr().err
    assert timed(errors) == ["translate", *PASSES] and "__oscar_fork" in errors


def test_an_unknown_pass_gets_the_list(path, capfd):
    assert invoke(["run", path, "--dump-after", "vectorise"]) == 1
    assert f"there are translate, {', '.join(PASSES)}" in capfd.readouterr().err


@pytest.mark.parametrize(
    "command", [["graph"], ["report"], ["schedule"], ["sweep"], ["encode"], ["study", "multigrain"]]
)
def test_every_command_that_compiles_has_the_options(command, capfd):
    assert invoke([*command, "--help"]) == 0
    assert {"--time-passes", "--dump-after"} <= set(capfd.readouterr().out.split())


@pytest.mark.parametrize("name", ["specialise", "promote", "localise"])
def test_a_pass_that_makes_invalid_ir_is_caught_at_once(path, name, monkeypatch):
    def faulty(state):
        function = replace(state.module.functions["f"], body=(ir.Exit(ir.Label("nowhere")),))
        return replace(state, analysis=state.analysis.of_rewritten(ir.Module({"f": function}, {})))

    monkeypatch.setitem(PASSES, name, faulty)
    with pytest.raises(InternalError, match="invalid IR"):
        oscarpy.compile(path).explain(n=900)


def test_the_architecture_page_has_every_pass_and_folder():
    root = Path(__file__).parents[2]
    page = (root / "docs/internals/architecture.md").read_text()
    rows = page[page.index("| pass |") : page.index("The simulator loads")]
    assert re.findall(r"^\| `([\w-]+)`", rows, re.MULTILINE) == ["translate", *PASSES]
    for package in ("oscarpy", "backend/oscarpy_backend", "frontend/oscarpy_frontend"):
        assert [
            each for each in (root / package).glob("*/__init__.py") if f"`{each.parent.name}`" not in page
        ] == []
