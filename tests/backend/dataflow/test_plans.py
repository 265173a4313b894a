"""What the planner makes of consecutive loops, and what the checker makes of spoilt plans."""

import json
from dataclasses import replace

import pytest

import oscarpy
from oscarpy_backend.machine.chip import load_chip
from oscarpy_backend.plan.dataflow import DataflowPlan
from oscarpy_backend.plan.request import Request
from oscarpy_backend.planner.check import check_plan
from oscarpy_backend.planner.choose import make_plan
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.errors import InternalError
from oscarpy_frontend.transform.specialise.rounds import specialise
from tests.backend.dataflow.kernels import (
    DATAFLOWS,
    FIRST_LINE,
    HEIGHT,
    PARSE,
    WIDTH,
    arguments,
    kernel,
    smooth,
)
from tests.support.analysis import analyse

FINEST = Request(None, 4, eager=True)


class Planned:
    def __init__(self, path, request):
        module = specialise(translate([path], {}, ()).module, "kernel", {})
        sizes = dict.fromkeys(["in", *"abc"], WIDTH * HEIGHT)
        self.analysis = analyse(module, "kernel", sizes, flatten=bool(request.chip))
        self.plan = make_plan(self.analysis, request)
        check_plan(self.plan, self.analysis)
        (self.dataflow,) = (each for _, each in self.plan.all_decisions() if isinstance(each, DataflowPlan))

    def refuses(self, number, **changes):
        actors = list(self.dataflow.actors)
        actors[number] = replace(actors[number], **changes)
        decisions = {
            self.plan.top: {self.dataflow.statements[0]: replace(self.dataflow, actors=tuple(actors))}
        }
        try:
            check_plan(replace(self.plan, decisions=decisions), self.analysis)
        except InternalError:
            return True
        return False


@pytest.fixture
def planned(c_file):
    return lambda source, request=FINEST: Planned(c_file(source), request)


@pytest.mark.parametrize(
    "row",
    ["y", "DOWN(y)", "DOWN(DOWN(y))", "(y < H - 9 ? y + 9 : y)", "UP(y)", "y / 2", "y / 8 * 8 + 7", "5"],
)
def test_a_piece_waits_for_the_rows_that_it_reads_and_few_more(planned, row):
    dataflow = planned(kernel(PARSE, smooth("b", "in").replace("in[y]", f"a[{row}]"))).dataflow
    (parser, filter_), (gate,) = dataflow.actors, dataflow.actors[1].gates
    python = row.replace("(y < H - 9 ? y + 9 : y)", "y + 9 * (y < H - 9)").replace("/", "//")
    names = {"H": HEIGHT, "UP": lambda y: max(y - 1, 0), "DOWN": lambda y: min(y + 1, HEIGHT - 1)}
    for piece in range(filter_.pieces):
        rows = range(min((piece + 1) * filter_.size, HEIGHT))
        needed = max(eval(python, names, {"y": y}) for y in rows) // parser.size + 1
        assert needed <= gate.needs(piece, parser.pieces) <= needed + (7 if "8" in row else 1)


def test_the_checker_refuses_a_gate_that_opens_a_piece_early_or_is_missing(planned):
    found = planned(DATAFLOWS["calls"])
    for number, actor in enumerate(found.dataflow.actors):
        assert not found.refuses(number)
        for gate in actor.gates:
            others = tuple(each for each in actor.gates if each is not gate)
            assert found.refuses(number, gates=others)
            assert found.refuses(number, gates=(*others, replace(gate, start=gate.start - 2 * gate.divisor)))
    assert sum(len(each.gates) for each in found.dataflow.actors) == 3


def test_the_checker_refuses_other_faults(planned):
    found = planned(DATAFLOWS["loops"])
    parser, first, _ = found.dataflow.actors
    assert found.refuses(0, in_flight=2)
    assert found.refuses(0, count=HEIGHT - 1)
    assert found.refuses(0, size=1, gates=first.gates)
    assert found.refuses(1, size=4 * first.size)
    side_by_side = replace(first.loop.sharing, levels=parser.loop.nest)
    assert found.refuses(0, loop=replace(parser.loop, sharing=side_by_side), in_flight=2)


def test_a_window_that_takes_back_unwritten_bytes_orders_their_writers(planned):
    """The second loop writes every other pixel, and the third the rest, of the row above."""
    across = "for (int y = 1; y < H; y++) for (int x = X; x < W; x += 2) b[ROW][x] = mix(a[y][x], x, y);"
    lines = (across.replace("X", first).replace("ROW", row) for first, row in (("0", "y"), ("1", "y - 1")))
    found = planned(kernel(PARSE, *lines), Request(load_chip(), 4, eager=True))
    assert any(copy.stores and not copy.exact for copy in found.dataflow.actors[1].loop.copies)
    assert found.refuses(2, gates=tuple(each for each in found.dataflow.actors[2].gates if each.source != 1))


def test_dearer_synchronisation_gives_coarser_pieces(planned):
    chips = (load_chip().changed({"dsm.remote_latency": latency}) for latency in (1, 40))
    cheap, dear = (planned(DATAFLOWS["loops"], Request(chip, 4)).dataflow for chip in chips)
    assert cheap.dispatch < dear.dispatch
    assert sum(each.pieces for each in cheap.actors) > sum(each.pieces for each in dear.actors)


def test_a_small_picture_is_not_worth_it_on_the_host(c_file):
    remarks = oscarpy.compile(c_file(DATAFLOWS["loops"])).explain(*arguments(), threads=4)
    assert not any("its neighbours in a dataflow" in each.execution for each in remarks)


def test_the_schedule_file_and_the_remarks_describe_it(c_file, command, tmp_path):
    source = c_file(DATAFLOWS["loops"])
    command("compile", source, "-o", tmp_path)
    (layer,) = json.loads(next(tmp_path.glob("*.json")).read_text())["layers"]
    actors = [(each["line"] - FIRST_LINE, each["iterations"], each["in_order"]) for each in layer["stages"]]
    assert (layer["kind"], actors) == ("stream", [(0, HEIGHT, True), (1, HEIGHT, False), (2, HEIGHT, False)])
    assert [[gate["source"] for gate in each["gates"]] for each in layer["stages"]] == [[], [0], [1]]
    text = command("explain", source).out
    assert text.count("it overlaps its neighbours in a dataflow on 4 groups") == 3
    assert f"of the {HEIGHT} iterations at line {FIRST_LINE}" in text
