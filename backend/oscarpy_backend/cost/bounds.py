"""The range of a value over all calls of its function, from the arguments that the callers can pass."""

from __future__ import annotations

from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.calls import addresses_taken
from oscarpy_frontend.symbolic import terms

Range = tuple[int, int]


class Bounds:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._open = {analysis.entry, *addresses_taken(analysis.module), *analysis.effects.recursive}
        """The functions with calls that are not in sight."""
        self._symbols: dict[tuple[terms.Symbol, str], Range] = {}

    def of(self, term: terms.Term, function: str) -> Range:
        low = high = term.offset
        for symbol, coefficient in term.parts:
            ends = [end * coefficient for end in self._of_symbol(symbol, function)]
            low, high = low + min(ends), high + max(ends)
        return low, high

    def _of_symbol(self, symbol: terms.Symbol, function: str) -> Range:
        if (symbol, function) not in self._symbols:
            low, high = self._by_definition(symbol, function) or (symbol.low, symbol.high)
            self._symbols[symbol, function] = max(low, symbol.low), min(high, symbol.high)
        return self._symbols[symbol, function]

    def _by_definition(self, symbol: terms.Symbol, function: str) -> Range | None:
        match symbol.definition:
            case terms.Parameter(variable) if function not in self._open:
                return _hull(self._arguments(variable, function))
            case terms.Counter(terms.Term() as last):
                return 0, max(self.of(last, function)[1], 0)
            case terms.Choice(_, then, otherwise):
                return _hull([self.of(then, function), self.of(otherwise, function)])
            case terms.Quotient(dividend, divisor):
                low, high = self.of(dividend, function)
                return low // divisor, high // divisor
            case terms.Wrapped(value, modulus, least):
                low, high = self.of(value, function)
                return (low, high) if least <= low and high < least + modulus else None
            case terms.Product(older, younger):
                first, second = self._of_symbol(older, function), self._of_symbol(younger, function)
                return _hull([(one * other, one * other) for one in first for other in second])
            case terms.Opaque(">>" | "/" | "%" | "&" as operator, left, right):
                low, high = self.of(left, function)
                return (
                    (0, high) if low >= 0 and (operator != "/" or self.of(right, function)[0] >= 0) else None
                )
        return None

    def _arguments(self, parameter: ir.Variable, function: str) -> list[Range]:
        analysis, callee = self._analysis, ir.FunctionAddress(function)
        parameters = analysis.module.functions[function].parameters
        if parameter not in parameters:
            return []
        place = parameters.index(parameter)
        return [
            self.of(values[place], caller)
            for caller in analysis.effects.graph.predecessors(function)
            for call, values in analysis.function(caller).trace.arguments.items()
            if call.callee == callee and place < len(values)
        ]


def _hull(ranges: list[Range]) -> Range | None:
    return (min(low for low, _ in ranges), max(high for _, high in ranges)) if ranges else None
