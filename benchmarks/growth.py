"""How the CPU time of `explain` grows with ten times the source, for programs of awkward shapes.

Start-up is left out, and each program is explained in a process of its own, so no answer is reused.
"""

import argparse
import multiprocessing
import tempfile
import time
from pathlib import Path

from oscarpy.compiler.deep_stack import lift_c_recursion_limit, start_on_deep_stack
from oscarpy.compiler.requests import either_request
from oscarpy.terminal.output import print_table
from oscarpy_backend.plan.request import Request
from oscarpy_frontend.garbage import rare_collections
from tests.support.growth import SHAPES, explain


def seconds(shape: str, count: int, request: Request) -> float:
    def work() -> None:
        lift_c_recursion_limit()
        explain(path, request)

    with tempfile.TemporaryDirectory() as folder, rare_collections():
        path = Path(folder, "program.c")
        path.write_text(SHAPES[shape][0](count))
        start = time.process_time()
        start_on_deep_stack(work).result()
        return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", metavar="SHAPE", help=f"by default all: {', '.join(SHAPES)}")
    parser.add_argument("--threads", type=int, help="plan for the host, and not for 4 PEs")
    options = parser.parse_args()
    if unknown := set(options.shapes) - SHAPES.keys():
        parser.error(f"there is no shape '{min(unknown)}'")
    request = either_request(None, None, None, "all", options.threads, False)
    seconds("labels", 3, request)  # Loads the modules and the parser's tables.
    rows = []
    with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        for shape in options.shapes or SHAPES:
            count = SHAPES[shape][1]
            small, large = (pool.apply(seconds, (shape, size, request)) for size in (count, 10 * count))
            rows.append([shape, str(count), f"{small:.2f}", f"{large:.2f}", f"{large / small:.1f}x"])
    print_table(["shape", "count", "CPU s", "at ten times the count", "growth"], rows)


if __name__ == "__main__":
    main()
