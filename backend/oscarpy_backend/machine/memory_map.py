"""The chip's address space, as the linker, the runtime and the simulator all see it."""

from __future__ import annotations

from enum import IntEnum


class Map(IntEnum):
    """Where each part starts. Wide gaps lie between the parts, and nothing is near the null pointer."""

    LPM = 0x0100_0000
    LDM = 0x1000_0000
    """The PE's own LDM. The stack comes first, and below it CSM is mapped, into which the stack can grow."""
    DSM = 0x2800_0000
    """The DSM of PE 0; those of the other PEs follow, `PE_SPAN` apart."""
    COUNTERS = 0x2C00_0000
    """Each PE's fetch-and-add registers, `PE_SPAN` apart. A load adds the operand; a store sets."""
    OWN_DSM = 0x3000_0000
    WAIT = 0x3010_0000
    """The PE's own DSM again. A load waits until the word is at least the threshold."""
    CONTROL = 0x3020_0000
    CSM = 0x4000_0000
    """Starts with the boot block."""


PE_SPAN = 1 << 20
COUNTERS_PER_PE = 2
"""One counter for each level of forks. A fork that is nested deeper ends the run with an error."""


class Boot(IntEnum):
    """The 64-bit words of the boot block, through which a program gets its input and gives its result."""

    HEAP_START = 0
    HEAP_END = 1
    """There follow the start and the end of each mapped part of CSM, and then two zeros."""
    STACKS = 2
    """The PEs' stacks in CSM, one after another."""
    STACK_BYTES = 3
    RESULT = 4
    ARGUMENTS = 5
    """The first of the entry's arguments."""


class Control(IntEnum):
    """The 64-bit control registers of a PE, in order of address."""

    OPERAND = 0
    """This register and the four after it only hold values, for the other registers to use."""
    OPERAND_2 = 1
    OPERAND_3 = 2
    OPERAND_4 = 3
    OPERAND_5 = 4
    THRESHOLD = 5
    """What a load from `Map.WAIT` waits for."""
    MATH_FUNCTION = 6
    """The math unit has operands of its own, since a compiler may move a math call anywhere."""
    MATH_X = 7
    MATH_Y = 8
    PE = 9
    """Load: the PE's number."""
    CLOCK = 10
    """Load: the time."""
    MATH = 11
    """Load: the function's value."""
    DTU_START = 12
    """Load: queues the copy (to, from, rows, bytes, stride), and gives its ticket."""
    SYSTEM = 13
    """Load: calls the system with four arguments and the call's number, and gives the result."""
    BARRIER = 14
    """Store a set of PEs, as bits: waits until all of them have stored that set."""
    DTU_WAIT = 15
    """Store a ticket: waits until that copy has ended."""
    RETURN = 16
    """Store: halts the PE, since the entry has returned."""
    EXIT = 17
    """Store an exit status: halts the PE."""
    FAIL = 18
    """Store the address of a message: ends the run with that error."""


def c_definitions() -> dict[str, str]:
    """The map as macros, for the parts of the runtime and the simulator that are written in C."""
    values = {f"{part.name}_BASE": part.value for part in Map}
    values |= {f"CONTROL_{register.name}": register.value for register in Control}
    values |= {f"BOOT_{word.name}": word.value for word in Boot}
    values |= {"PE_SPAN": PE_SPAN, "COUNTERS_PER_PE": COUNTERS_PER_PE}
    return {name: f"{value}L" for name, value in values.items()}
