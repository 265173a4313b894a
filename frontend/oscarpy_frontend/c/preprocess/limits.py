"""Bounds on the preprocessor's work, far above what real code needs."""

INCLUDE_DEPTH = 200
ARGUMENT_DEPTH = 128
"""Macro calls nested in one another's arguments."""
CONDITION_DEPTH = 100
"""Operators and parentheses nested in one `#if`."""
EXPANSION_TOKENS = 1_000_000
"""Tokens handled for one use of a macro, the intermediate ones included."""
FILE_TOKENS = 2_000_000
UNIT_TOKENS = 4_000_000
"""Tokens handled for one translation unit."""
INCLUSIONS = 20_000
