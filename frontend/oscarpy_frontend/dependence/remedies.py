"""What to change in the source, for each kind of thing that iterations pass on. A remedy is only advice."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.ir.walk import (
    all_expressions,
    expressions,
    has_load,
    statements,
    subexpressions,
    target,
    variables_read,
)
from oscarpy_frontend.memory.regions import MemoryObject
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic.terms import Loaded, Symbol, symbols_in
from oscarpy_frontend.symbolic.trace import Access, LoopTrace, Trace

ASSUMING = "; or, if iterations never meet there, give --assume-independent"

STATE = (
    "find where this state starts afresh, as at a slice, a row or a restart marker, "
    "and loop over those parts, each with a state of its own"
)
_POSITION = (
    "work out beforehand where each iteration starts, "
    "or give each a slot of fixed size and pack the slots afterwards"
)
_TOTAL = (
    "it is a running total: add up each part of the loop in a first pass, "
    "and start each part of a second pass from the sums before it"
)
_BEST = (
    "it is the best so far: read it only in the test that updates it, which makes it a reduction, "
    "or search in parts, each with a best of its own"
)
_LAST_VALUE = "make it a variable of the loop's body; if its last value is needed, store that after the loop"
_SCAN_FIRST = (
    "let a first loop only find where each iteration's input starts, and how many there are; "
    "do the work in a second loop with that count"
)
_TWO_LOOPS = "let a first loop put each iteration's value in an array, and read the entry before in a second"
_SECOND_ARRAY = (
    "if the old values would do, write to a second array; "
    "otherwise move what depends on earlier iterations to a loop of its own"
)
SET_FIRST = "if every iteration does set it, declare it in the loop or give it a value at the top"
HIDDEN_ACCESS = (
    "pass the call only the iteration's own part, and reach it without recursion, function pointers or "
    "library calls"
)
_HARDEST_LAST = (_SCAN_FIRST, _TWO_LOOPS, _SECOND_ARRAY, _BEST, _TOTAL, _POSITION, STATE)
_READERS = (
    "getc",
    "getw",
    "gets",
    "fgetc",
    "fgets",
    "ungetc",
    "fread",
    "read",
    "pread",
    "feof",
    "fseek",
    "lseek",
)


def difficulty(remedy: str) -> int:
    """0 for a remedy that only moves code or data. Above that, the work itself must be arranged anew."""
    return _HARDEST_LAST.index(remedy) + 1 if remedy in _HARDEST_LAST else 0


def for_exit(place: Span, loop: LoopTrace) -> str:
    """For a way out that data decides. Without `iterations`, nothing else would end the loop."""
    header = loop.loop.span
    is_test = place.file == header.file and header[1:3] <= place[1:3] < header[3:]
    if is_test or not loop.iterations:
        return _SCAN_FIRST
    if place.text.startswith("break"):
        return (
            "find the iteration that breaks in a loop of its own, and do the work in a second loop with that "
            "count; or, if later iterations do no harm, drop the `break` and keep the least index that hits"
        )
    return "note the fault or the find in a variable, let the loop run on, and leave after it"


def for_variable(variable: ir.Variable, loop: ir.Loop, function: Trace) -> str:
    """By how an iteration comes to the variable's next value."""
    setters: dict[ir.Variable | None, list[ir.Statement]] = defaultdict(list)
    tests: dict[ir.Statement, list[ir.If]] = defaultdict(list)
    for statement in statements(loop.body):
        setters[target(statement)].append(statement)
        if isinstance(statement, ir.If):
            for inner in statements([*statement.then, *statement.otherwise]):
                tests[inner].append(statement)
    # The statements on which the next value depends, and the variables that they read.
    sources, feeding = set[ir.Variable](), list(setters[variable])
    followed = set[ir.If]()
    for statement in feeding:
        feeding += (test for test in tests[statement] if test not in followed)
        followed.update(tests[statement])
        for source in variables_read(*expressions(statement)) - sources:
            sources.add(source)
            feeding += setters[source]
    if variable not in sources:
        return _TWO_LOOPS
    if not any(_reads_memory(statement, function) for statement in feeding):
        return "work it out from the loop's counter, or have an earlier loop put its values in an array"
    values = [setter.value for setter in setters[variable] if isinstance(setter, ir.Assign)]
    if variable.type == POINTER and any(isinstance(value, ir.Load) for value in values):
        return "walk the list first, put its nodes in an array, and loop over that"
    if any(_advances(value, variable) for value in values):
        indices = (node.index for node in all_expressions(loop.body) if isinstance(node, ir.Offset))
        return _POSITION if variable.type == POINTER or _feeds(variable, indices, loop) else _TOTAL
    guards = (test.condition for setter in setters[variable] for test in tests[setter])
    if variable not in variables_read(*values) and any(_ranks(guard, variable) for guard in guards):
        return _BEST
    return STATE


def _reads_memory(statement: ir.Statement, function: Trace) -> bool:
    is_call = isinstance(statement, ir.Call)
    return has_load(*expressions(statement)) or (is_call and bool(function.accesses_of(statement)))


def _feeds(variable: ir.Variable, values: Iterable[ir.Expression], loop: ir.Loop) -> bool:
    """Whether the values read the variable, or the temporary of an `n++`."""
    assignments = (statement for statement in statements(loop.body) if isinstance(statement, ir.Assign))
    copies = {assign.variable for assign in assignments if assign.value == ir.Read(variable)}
    return not variables_read(*values).isdisjoint({variable, *copies})


def _ranks(condition: ir.Expression, variable: ir.Variable) -> bool:
    comparisons = (node for node in subexpressions(condition) if isinstance(node, ir.Compare))
    return any(node.operator not in ("==", "!=") and variable in variables_read(node) for node in comparisons)


def _advances(value: ir.Expression, variable: ir.Variable) -> bool:
    match value:
        case ir.Convert(inner):
            return _advances(inner, variable)
        case ir.Offset(start) | ir.Binary("+" | "-", start):
            return (start.operand if isinstance(start, ir.Convert) else start) == ir.Read(variable)
    return False


def is_fixed(access: Access, loop: LoopTrace) -> bool:
    """Whether every iteration touches the same few bytes, as of a global or a member of a struct."""
    if access.address and access.address.born < loop.start:
        return True
    most = access.size if access.address else POINTER.size
    return all(region.object.kind != "heap" and _bytes(*region) <= most for region in access.regions)


def _bytes(whole: MemoryObject, low: int, high: int) -> int:
    return min(high, whole.size or high) - low


def for_conflict(earlier: Access, later: Access, loop: LoopTrace, group: Sequence[Access]) -> str:
    """For two accesses that are shown to meet. `group` has all the loop's accesses of that memory."""
    if is_fixed(earlier, loop) and is_fixed(later, loop):
        if all(access.write for access in group):
            return _LAST_VALUE
        # A call that is given a local's address, as `fread` is, counts as reading it too.
        is_set_first = any(access.write and access.time <= group[0].time for access in group)
        is_local = all(region.object.kind == "automatic" for region in later.regions)
        return SET_FIRST if is_local and is_set_first else STATE
    if later.write:
        return "write to another array, or give each iteration a part or a copy of its own"
    return _SECOND_ARRAY


def for_address(data: Symbol, loop: LoopTrace) -> str:
    """For an address that depends on `data`, which only a run tells."""
    if not data.pointer:
        remedy = "work the subscript out from the loop counters, or clamp it to the iteration's own part"
    elif isinstance(data.definition, Loaded) and any(symbols_in([data.definition.address], loop.start)):
        remedy = "read the row's pointer in every iteration, at a subscript that follows from the counters"
    else:
        remedy = "index one array from the loop counters, without a pointer that changes"
    return remedy + ASSUMING


def for_library_call(name: str) -> str:
    """For a function that uses the library's hidden state."""
    if "alloc" in name or name in ("free", "strdup", "memalign", "posix_memalign"):
        return "allocate before the loop, and free after it"
    if "rand" in name:
        return "draw the numbers into an array before the loop, or work each out from the loop's counter"
    if name.startswith(("sprintf", "snprintf", "sscanf")):
        return "convert the text in a loop of its own"
    if any(word in name for word in ("put", "print", "write", "perror", "flush")):
        return (
            "collect each iteration's output in an array and write it after the loop, or drop mere messages"
        )
    if name.startswith(_READERS) or "scanf" in name:
        return "read all the input into memory before the loop"
    return "move these calls out of the loop"
