"""Limits on what is translated. Source that passes one is refused with an error.

All are far above real code, and keep later passes within their stack, time and memory.
"""

import sys

NESTING = 1000
"""Levels of statements, operators and initialiser braces, together."""
TYPE_NESTING = 200
"""Pointers, arrays and functions nested in one type. The functions on types recurse that deep."""
LABELS = 1000
"""Targets of jumps in one function, with the cases and branches of statements that a jump enters."""
NUMBER_LENGTH = 2000
"""Characters of one number. Python converts long numbers slowly, and refuses very long decimal ones."""
CASE_VALUES = 1 << 16
"""Values in one switch. A `case first ... last` is stored as a list of all its values."""
OBJECT_BYTES = 1 << 40
"""The size of one array, struct or union. It keeps offsets far within 64 bits."""
ALIGNMENT = 1 << 16
"""The greatest alignment that an attribute may ask for, in bytes. It bounds the padding before an object."""
INITIALIZED_BYTES = 1 << 26
"""Bytes of one object, up to the last that its initialiser sets. The compiler holds them all in memory."""
RANGE_ELEMENTS = 1 << 20
"""Elements that the `[first ... last]` designators of one initialiser may set."""

_RECURSION = 20 * NESTING
"""Python's recursion limit. A pass takes several frames for each level of nesting."""


def allow_deep_recursion() -> None:
    """Lets recursive passes walk the deepest tree that the limits admit."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _RECURSION))
