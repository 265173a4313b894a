"""The compiler flags that change what one file means. The files of a program may differ in them."""

from __future__ import annotations

from dataclasses import dataclass

from oscarpy_frontend.errors import Error

_EDITIONS = {
    1989: "89 90",
    1999: "99 9x",
    2011: "11 1x",
    2017: "17 18",
    2023: "23 2x",
}
_ISO_NAMES = {"1990": 1989, "199409": 1989, "1999": 1999, "199x": 1999, "2011": 2011, "2017": 2017}
_ISO_NAMES |= {"2018": 2017, "2024": 2023}

STANDARDS = {
    **{
        family + number: year
        for year, numbers in _EDITIONS.items()
        for number in numbers.split()
        for family in ("c", "gnu")
    },
    **{f"iso9899:{name}": year for name, year in _ISO_NAMES.items()},
}
"""Each value of gcc's `-std` that is understood, with the year of its edition of C."""


@dataclass(frozen=True)
class Dialect:
    """The macros that go with these flags, such as `__CHAR_UNSIGNED__`, are for the caller to define."""

    standard: str = "gnu99"
    """As after `-std=`."""
    unsigned_char: bool = False
    """`-funsigned-char`."""
    wraps: bool = False
    """`-fwrapv`: signed `+`, `-` and `*` wrap."""
    gnu89_inline: bool = False
    """`-fgnu89-inline`, which C89 implies."""

    def __post_init__(self) -> None:
        if self.standard not in STANDARDS:
            raise Error(f"-std={self.standard} is not a standard of C that is supported")

    @property
    def year(self) -> int:
        return STANDARDS[self.standard]

    @property
    def strict(self) -> bool:
        """Whether GNU's keywords without underscores, such as `asm`, are ordinary names."""
        return not self.standard.startswith("gnu")

    @property
    def is_c23(self) -> bool:
        return self.year >= 2023

    @property
    def has_gnu_inline(self) -> bool:
        """Whether `inline` alone gives an external definition, and `extern inline` does not."""
        return self.gnu89_inline or self.year == 1989


DEFAULT = Dialect()
