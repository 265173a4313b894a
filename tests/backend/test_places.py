"""What the explanations know of the source: one span for one place, and the names of allocated memory."""

from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import statements
from oscarpy_frontend.memory.points_to import PointsTo


def spans(module, kind):
    bodies = (function.body for function in module.functions.values())
    return [
        statement.span for body in bodies for statement in statements(body) if isinstance(statement, kind)
    ]


def test_a_loop_in_a_header_has_one_span_by_whichever_path_it_is_included(tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "h.h").write_text("static void clear(int *p) { for (int i = 0; i < 9; i++) p[i] = 0; }")
    paths = tmp_path / "a.c", tmp_path / "sub" / "b.c"
    for path, header in zip(paths, ("h.h", "../h.h"), strict=True):
        path.write_text(f'#include "{header}"\nvoid {path.stem}(int *p) {{ clear(p); }}')
    first, second = spans(translate(paths).module, ir.Loop)
    assert first == second


def test_allocated_memory_goes_by_what_it_is_assigned_to(c_file):
    source = """#include <stdlib.h>
    struct frame { char *planes[2]; };
    char *line;
    char *make(struct frame *f) {
        char *a = (char *)malloc(1), *b = malloc(2), **where = &b;
        f->planes[1] = /* chroma */
            calloc(3, 1);
        line = malloc(4);
        *where = a;
        return malloc(5);
    }"""
    module = translate([c_file(source)]).module
    points_to = PointsTo(module, "make", {})
    blocks = filter(None, map(points_to.object_made_by, statements(module.functions["make"].body)))
    *named, returned = (block.source_name for block in blocks)
    assert named == ["a", "b", "f->planes[1]", "line"]
    assert returned.startswith("the memory allocated at ") and returned.endswith(".c:10")
