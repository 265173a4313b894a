"""Bounds on the preprocessor's work, far above what real code needs. Past one, the source is refused."""

INCLUDE_DEPTH = 200
"""`#include`s nested in one another. It stops a header that includes itself."""
ARGUMENT_DEPTH = 128
"""Macro calls nested in one another's arguments. Expansion recurses for each."""
CONDITION_DEPTH = 100
"""Operators and parentheses nested in one `#if`. Its parser recurses for each."""
EXPANSION_TOKENS = 1_000_000
"""Tokens handled for one use of a macro, intermediate ones included. Macros can grow exponentially."""
FILE_TOKENS = 2_000_000
"""Tokens in one file, all of which are held in memory at once."""
UNIT_TOKENS = 4_000_000
"""Tokens handled for one translation unit, with its headers and expansions. It bounds the time."""
INCLUSIONS = 20_000
"""`#include`s run for one translation unit. Headers that include others twice can double the count."""
