"""What calls of the C library cost on the chip, in simulated cycles, which are the same on every run."""

import re
import tempfile
from pathlib import Path

from oscarpy.simulator import simulate
from oscarpy.terminal.output import print_table
from oscarpy_backend.machine.chip import load_chip
from tests.support.chips import build_source

CALLS = {
    "memcpy, 16 bytes": "memcpy(to, from, 16)",
    "memcpy, 1 KB": "memcpy(to, from, 1024)",
    "memcpy, 1 KB, unaligned": "memcpy(to + 1, from + 4, 1024)",
    "memcpy, 1 KB, to LDM": "memcpy(local, from, 1024)",
    "memset, 1 KB": "memset(to, 0, 1024)",
    "memcmp, 1 KB, equal": "memcmp(to, to + 1024, 1024)",
    "strlen, 64 characters": "strlen(from)",
    "malloc, from unused memory": "malloc(1000)",
    "malloc and free, of a block freed before": "free(malloc(200))",
    "qsort, 100 random int": "qsort(values[turn], 100, sizeof(int), compare)",
    "rand": "rand()",
    "atoi": 'atoi("352")',
    "strtod": 'strtod("29.97", NULL)',
    "floor": "floor(38.25)",
    "sin": "sin(0.5)",
    "puts, 11 characters": 'puts("hello world")',
    "printf, %d": 'printf("%d\\n", 12345)',
    "printf, %.2f": 'printf("%.2f\\n", 38.2471)',
}

TURNS = 16

# Calls go through a volatile pointer, so that LLVM computes none of them itself.
PROGRAM = """
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

long __oscar_clock(void);
_Alignas(8) char to[2048], from[2048];
int values[TURNS][100];
static int compare(const void *a, const void *b) { return *(int *)a - *(int *)b; }

long measure(void) {
    _Alignas(8) char local[1024];
    POINTERS
    void *volatile block = malloc(200), *volatile above = malloc(1);
    free(block);
    memset(from, 'x', 64);
    for (int i = 0; i < TURNS * 100; i++)
        values[i / 100][i % 100] = rand();
    long start = __oscar_clock();
    for (int turn = 0; turn < TURNS; turn++)
        CALL;
    return (__oscar_clock() - start) / TURNS;
}
"""


def cycles(call: str, folder: Path) -> int:
    names = re.findall(r"(\w+)\(", call.replace("sizeof(", ""))
    pointers = "".join(f"__typeof__({name}) *volatile call_{name} = {name};" for name in names)
    call = re.sub(rf"\b({'|'.join(names)})\(", r"call_\1(", call)
    source = PROGRAM.replace("POINTERS", pointers).replace("CALL", call).replace("TURNS", str(TURNS))
    value = simulate(build_source(folder, source, "measure").executable, load_chip()).value
    assert isinstance(value, int)
    return value


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [[name, f"{cycles(call, Path(folder)):,}"] for name, call in CALLS.items()]
    print_table(["call", "cycles"], rows)


if __name__ == "__main__":
    main()
