"""The analysis of a piece of C."""

from oscarpy_frontend.analysis import analyse
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.transform.specialise.rounds import specialise


def analyse_text(folder, text, array_bytes=None, entry="f", **options):
    path = folder / "kernel.c"
    path.write_text(text)
    return analyse(specialise(translate([path]).module, entry, {}), entry, array_bytes or {}, **options)
