"""What the conflicts of a loop may take for granted, because a check before the loop has tested it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from oscarpy_frontend.dependence.planes import Planes, Separation
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.terms import Formula, Term
from oscarpy_frontend.symbolic.trace import Access, LoopTrace


class Given:
    """Formulas that hold before `loop`, whose accesses are `accesses`. They serve the loops inside it too."""

    def __init__(self, formulas: Iterable[Formula], loop: LoopTrace, accesses: Sequence[Access]) -> None:
        self.time, self.planes = loop.start, Planes(accesses, loop.start)
        self._formulas = {part for formula in formulas for part in algebra.conjuncts(formula)}
        terms = sorted(
            (part for part in self._formulas if isinstance(part, Term)), key=lambda term: -term.offset
        )
        self._strongest = {term.parts: term.offset for term in terms}

    def implies(self, condition: Formula) -> bool:
        if isinstance(condition, Term):
            return self._strongest.get(condition.parts, condition.offset + 1) <= condition.offset
        return condition in self._formulas

    def sets_apart(self, first: Access, second: Access) -> bool:
        found = self.planes.separation(first, second)
        return bool(found and all(map(self.implies, (*found.conditions, *algebra.conjuncts(found.formula)))))

    def note(self, conditions: Iterable[Term]) -> None:
        """Hears of conditions that an answer rests on."""


class Hoped(Given):
    """Grants whatever a run may well meet, and notes it, to find out what a check would have to test."""

    def __init__(self, loop: LoopTrace, accesses: Sequence[Access]) -> None:
        super().__init__((), loop, accesses)
        self.conditions: dict[Term, None] = {}
        self.separations: dict[Separation, None] = {}

    def implies(self, condition: Formula) -> bool:
        return True

    def sets_apart(self, first: Access, second: Access) -> bool:
        found = self.planes.separation(first, second)
        if found and found.is_likely:
            self.separations[found] = None
            self.note(found.conditions)
        return found in self.separations

    def note(self, conditions: Iterable[Term]) -> None:
        self.conditions |= dict.fromkeys(conditions)
