"""Reading and changing a module that LLVM holds."""

import pytest

from oscarpy_backend.codegen import llvm
from oscarpy_backend.codegen.target import CPUS
from oscarpy_backend.targets.host.vector import ssa
from oscarpy_backend.targets.host.vector.edits import Edits, splice
from oscarpy_frontend.errors import InternalError

TARGET = CPUS["sse2"]
MODULE = r"""
@"a table, (quoted)" = global [8 x i8] zeroinitializer
@text = constant [16 x i8] c"\0A  %site-0 = add"
declare i32 @sum(ptr, ptr, i32)

define i32 @other(i32 %0) {
  %2 = add i32 %0, 1
  ret i32 %2
}

define i32 @f(i32 %0) {
  br label %"the loop"
"the loop":
  %best = phi i32 [ -1, %1 ], [ %2, %"the loop" ], [ %2, %next ]
  %2 = call i32 @sum(ptr @"a table, (quoted)", ptr getelementptr (i8, ptr @text, i64 3), i32 %0)
  %"x = icmp eq y" = icmp slt i32 %2, %best
  %flagged = icmp samesign ult i32 %2, %best
  br i1 %"x = icmp eq y", label %"the loop", label %next
next:
  switch i32 %2, label %done [ i32 4, label %"the loop" ]
done:
  ret i32 %2
}
"""


@pytest.fixture
def module():
    with llvm.parsed(MODULE, TARGET) as (module, _):
        yield module


def the_call(module):
    ((function, call),) = ssa.calls_of(module, {module.get_function("sum")})
    return function, call


def test_blocks_uses_and_operands_are_read(module):
    function, call = the_call(module)
    phi, less, flagged, *others = function.uses(call.result)[1:]
    assert [use.opcode for use in others] == ["switch", "ret"]
    assert (call.callee, phi.callee) == ("sum", "")
    assert (ssa.relation(less), ssa.relation(flagged)) == ("slt", None)
    (first, source), *_ = phi.incoming
    assert (ssa.integer(first), source, ssa.integer(call.result)) == (2**32 - 1, function.entry, None)
    condition, otherwise, then = function.terminators[call.block].operands
    assert (condition, then.name, otherwise.name) == (less.result, "the loop", "next")
    assert {block.name for block in function.successors(otherwise)} == {"done", "the loop"}
    assert function.is_invariant(call.arguments[2], call.block)
    assert not function.is_invariant(phi.result, call.block)


def test_an_edit_changes_its_instruction_and_no_other(module):
    _, call = the_call(module)
    untouched = [str(module.get_function("other")), str(module.get_global_variable("text"))]
    edits = Edits(module)
    table, inside, number = map(edits.operand, call.arguments)
    doubled = edits.insert(f"shl {number}, 1", before=call.result)
    edits.replace(call.result, f"call i32 @sum({inside}, {table}, i32 {doubled})")
    with llvm.parsed(edits.text(), TARGET) as (changed, _):
        function, call = the_call(changed)
        inside, table, doubled = call.arguments
        assert (inside.value_kind.name, table.name) == ("constant_expr", "a table, (quoted)")
        assert function.definitions[doubled].operands[0] == next(changed.get_function("f").arguments)
        assert len(function.uses(call.result)) == 6
        assert [str(changed.get_function("other")), str(changed.get_global_variable("text"))] == untouched


@pytest.mark.parametrize("count", [0, 2])
def test_a_definition_that_is_missing_or_repeated_is_an_internal_error(count):
    with pytest.raises(InternalError):
        splice("  %a = add i32 1, 2\n" * count, {}, {"%a": "add i32 3, 4"}, {}, ())
