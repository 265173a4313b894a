"""What the planner makes of layers, and what the checker makes of spoilt plans."""

import json
from dataclasses import replace

import pytest

import oscarpy
from oscarpy_backend.machine.chip import load_chip
from oscarpy_backend.plan.macro_tasks import LayerPlan
from oscarpy_backend.plan.request import Layout, Request
from oscarpy_backend.planner.check import check_plan
from oscarpy_backend.planner.choose import make_plan
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.errors import InternalError
from oscarpy_frontend.transform.specialise.rounds import specialise
from tests.backend.macro_tasks import kernels, programs
from tests.support.analysis import analyse

ON_CHIP, ON_HOST = Request(load_chip(), 4), Request(None, 3, eager=True)
LINE = kernels.FIRST_LINE


class Planned:
    def __init__(self, path, request):
        module = specialise(translate([path], {}, ()).module, "kernel", {})
        sizes = dict.fromkeys("abcd", 4 * programs.LENGTH)
        self.analysis = analyse(module, "kernel", sizes, flatten=bool(request.chip))
        self.plan = make_plan(self.analysis, request)
        check_plan(self.plan, self.analysis)
        self.layers = [each for _, each in self.plan.all_decisions() if isinstance(each, LayerPlan)]

    def check(self, old, new):
        decisions = {
            scope: {first: new if each is old else each for first, each in found.items()}
            for scope, found in self.plan.decisions.items()
        }
        check_plan(replace(self.plan, decisions=decisions), self.analysis)

    def refuses(self, old, **changes):
        try:
            self.check(old, replace(old, **changes))
        except InternalError:
            return True
        return False


@pytest.fixture
def planned(c_file):
    return lambda source, request=ON_CHIP: Planned(c_file(source), request)


def without(items, place):
    return items[:place] + items[place + 1 :]


def test_data_edges_alone_give_a_static_schedule_with_only_the_needed_flags(planned):
    (unlike,), (diamond,) = planned(kernels.UNLIKE).layers, planned(kernels.DIAMOND).layers
    assert (sorted(unlike.schedule.orders), unlike.schedule.flags) == ([(0,), (1,), (2,), (3,)], ())
    assert diamond.layer.data.number_of_edges() == 2
    assert diamond.schedule.flags == ((0, 3),)


def test_branches_and_unpredictable_costs_give_a_dynamic_schedule(planned):
    searches = kernels.kernel(
        *(f"for (int i = 0; i < 9999 && {x} % 999; i++) {x} += a[{x} % N];" for x in "st")
    )
    for source in (kernels.BRANCHING, searches):
        assert [each.schedule.name for each in planned(source).layers] == ["dynamic"]


def test_tasks_keep_their_data_in_ldm(planned):
    found = planned(kernels.UNLIKE)
    inside = found.plan.decisions[found.layers[0].inside].values()
    assert sorted(copy.region.object.name for loop in inside for copy in loop.copies) == list("abcd")


def test_a_parallel_loop_is_split_beside_a_sequential_one(planned):
    (layer,) = planned(kernels.BESIDE_A_LONG_CHAIN).layers
    (split,) = layer.splits.values()
    assert split.nest[0].span.line == LINE + 1
    assert split.sharing.assignment.count >= 3
    assert split.copies


def test_parallel_loops_alone_run_one_after_the_other(planned):
    found = planned(kernels.kernel("MAP(a, b, 200);", "MAP(c, d, 200);"))
    assert not found.layers
    assert [each.layout for _, each in found.plan.all_decisions()] == [Layout(4)] * 2


def test_a_loop_of_unknown_length_is_never_left_to_one_group(planned):
    growing = "for (int i = 0; i < (int)a[0]; i++) if (b[i] > flags) flags = b[i];"
    found = planned(kernels.kernel("WALK(s, c, 9999);", "WALK(t, d, 9999);", growing, "*out = flags;"))
    (layer,) = found.layers
    assert layer.statements[-1].span.line == LINE + 1
    assert any(each.layout == Layout(4) for _, each in found.plan.all_decisions())


def test_a_given_layout_bounds_the_tasks_in_flight(planned):
    def layouts(layout):
        found = planned(kernels.UNLIKE, replace(ON_CHIP, layout=layout))
        return [each.layout for each in found.layers]

    assert layouts(Layout(2, 2)) == [Layout(2, 2)]
    assert layouts(Layout(1, 4)) == []


def test_small_tasks_share_out_only_when_eager_and_never_by_the_papers_method(planned):
    source = kernels.kernel("WALK(s, a, 99);", "WALK(t, b, 99);")
    assert not planned(source, Request(None, 2)).layers
    assert planned(source, Request(None, 2, eager=True)).layers
    assert not planned(kernels.UNLIKE, replace(ON_CHIP, grain="paper")).layers


def test_loops_that_may_turn_out_short_are_not_worth_a_fork(planned):
    def walks(count):
        lines = (f"for (int r = 0; r < {count}; r++) WALK({x}, b, {count});" for x in "st")
        return planned(kernels.kernel(*lines), Request(None, 2)).layers

    assert walks(255)
    assert not walks("(int)a[0] / 2")


def test_a_functions_own_arrays_are_copied_back_into_ldm(planned):
    lines = ["CHAIN(x, 80);", "CHAIN(y, 80);", "s = x[s % N] + y[s % N];"]
    found = planned(kernels.kernel("unsigned x[N] = {s}, y[N] = {t};", *lines))
    inside = found.plan.decisions[found.layers[0].inside].values()
    assert sorted(copy.region.object.name for loop in inside for copy in loop.copies) == ["x", "y"]


def test_an_obstacle_parts_two_layers(planned):
    lines = ["WALK(s, a, 99);", "WALK(t, b, 99);"]
    layers = planned(kernels.kernel(*lines, "*(volatile unsigned *)out = 1;", *lines), ON_HOST).layers
    assert [[task.span.line - LINE for task in each.layer.tasks] for each in layers] == [[0, 1], [3, 4]]


def test_many_groups_get_many_chunks(planned):
    (layer,) = planned(kernels.WIDE, replace(ON_CHIP, pes=32)).layers
    assert layer.schedule.name == "dynamic" and len(layer.jobs) > 32


def test_a_long_body_is_cut_into_layers(planned):
    lines = (f"if (flags >> {k % 30} & 1) WALK(out[{k % 16}], a, 99);" for k in range(40))
    layers = planned(kernels.kernel(*lines), ON_HOST).layers
    assert sum(task.kind == "RB" for each in layers for task in each.layer.tasks) == 40


@pytest.mark.parametrize("source", [kernels.DIAMOND, kernels.BESIDE_A_LONG_CHAIN], ids=["diamond", "chunks"])
def test_the_checker_notices_the_loss_of_any_flag(planned, source):
    found = planned(source)
    (layer,) = found.layers
    schedule = layer.schedule
    assert schedule.flags
    for place in range(len(schedule.flags)):
        assert found.refuses(layer, schedule=replace(schedule, flags=without(schedule.flags, place)))


def test_the_checker_refuses_a_deadlock_and_a_lost_job(planned):
    found = planned(kernels.DIAMOND)
    (layer,) = found.layers
    first, *others = layer.schedule.orders
    assert not found.refuses(layer)
    assert found.refuses(layer, schedule=replace(layer.schedule, flags=(*layer.schedule.flags, (3, 0))))
    assert found.refuses(layer, schedule=replace(layer.schedule, orders=(first[::-1], *others)))
    assert found.refuses(layer, schedule=replace(layer.schedule, orders=(first[:-1], *others)))


def test_the_checker_notices_the_loss_of_any_clause_or_alternative(planned):
    found = planned(kernels.BRANCHING)
    (layer,) = found.layers
    conditions, spoilt = layer.schedule.conditions, 0
    for job, condition in enumerate(conditions):
        for place, clause in enumerate(condition):
            fewer = (without(clause, event) for event in range(len(clause)))
            for clauses in [(), *((each,) for each in fewer)]:
                changed = (*conditions[:job], without(condition, place) + clauses, *conditions[job + 1 :])
                assert found.refuses(layer, schedule=replace(layer.schedule, conditions=changed))
                spoilt += 1
    assert spoilt >= 10


def test_the_checker_notices_a_value_that_is_not_handed_over(planned):
    found = planned(kernels.kernel("WALK(s, a, 99);", "WALK(t, b, 99);", "WALK(s, c, 99);"), ON_HOST)
    (layer,) = found.layers
    values = layer.layer.values
    for field in ("inputs", "outputs"):
        spoilt = replace(values, **{field: {step: {} for step in values.inputs}})
        assert found.refuses(layer, layer=replace(layer.layer, values=spoilt))


def test_tasks_that_write_one_array_do_not_write_it_back_whole(planned):
    found = planned(kernels.HEAVY_HALVES)
    (layer,) = found.layers
    assert [each.name for each in layer.inside.contested] == ["a"]
    assert found.refuses(layer, inside=replace(layer.inside, contested=frozenset()))

    (in_turn,) = planned(kernels.HALVES).layers
    assert not in_turn.inside.contested


def test_the_schedule_holds_the_macro_task_graph(command, c_file, tmp_path):
    command("compile", c_file(kernels.BRANCHING), "-o", tmp_path)
    (path,) = tmp_path.glob("*.json")
    (layer,) = (each for each in json.loads(path.read_text())["layers"] if each["kind"] == "macro-tasks")
    by_line = {task["line"] - LINE: number for number, task in enumerate(layer["tasks"])}
    loop, test, chosen = (by_line[line] for line in range(3))
    assert layer["scheduler"] == "dynamic"
    assert layer["priorities"][0] == loop
    assert layer["tasks"][loop] == {"kind": "RB", "line": LINE, "condition": "true"}
    assert layer["tasks"][chosen]["condition"] == f"({test}){chosen}"
    (edge,) = (each for each in layer["macro_task_edges"] if each["to"] == chosen)
    assert (edge["from"], edge["control"], edge["data"]) == (test, True, False)
    assert {"from": loop, "to": test, "kind": "control"} in layer["macro_flow_edges"]


def test_remarks_tell_of_the_layer(c_file):
    remarks = oscarpy.compile(c_file(kernels.BESIDE_A_LONG_CHAIN)).explain(*programs.arguments(0), pes=4)
    told = "\n".join(each.execution for each in remarks)
    assert f"one of 2 macro-tasks from line {LINE}, which run on 4 groups by a static schedule" in told
    assert "chunks among other macro-tasks" in told
