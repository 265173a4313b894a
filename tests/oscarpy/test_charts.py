from xml.etree import ElementTree

import pytest

from oscarpy.views.charts import Series, line_chart
from oscarpy.views.svg import round_ticks

SVG = "{http://www.w3.org/2000/svg}"


def markers(root):
    return [path for path in root.iter(SVG + "path") if len(path)]


def test_names_stay_text():
    name = '</text><script>"&\x01\udc80'
    root = ElementTree.fromstring(line_chart([Series(name, [(0, 1)])], name, name, [name]))
    assert not list(root.iter(SVG + "script"))
    assert [each.text for each in root.iter(SVG + "text")].count('</text><script>"&\ufffd\ufffd') == 4


def test_series_differ_without_colour():
    root = ElementTree.fromstring(line_chart([Series(str(n), [(1, n)]) for n in range(12)], "x", "y"))
    shapes = [marker.get("d").partition("m")[2] for marker in markers(root)[:12]]
    dashes = [line.get("stroke-dasharray") for line in root.iter(SVG + "polyline")][:12]
    assert len(set(zip(shapes, dashes, strict=True))) == 12


def test_a_bound_does_not_stretch_the_axis():
    chart = line_chart(
        [Series("a", [(1, 1), (2, 2)]), Series("b", [(1, 900), (2, 900)], bound=True)], "x", "y"
    )
    labels = [each.text for each in ElementTree.fromstring(chart).iter(SVG + "text")]
    assert labels[:5] == ["0", "0.5", "1", "1.5", "2"]


@pytest.mark.parametrize("high", [0, 1e-3, 0.3, 1, 3.99, 16, 12_345_678])
def test_ticks_cover_the_range(high):
    ticks = round_ticks(0, high)
    assert ticks[0] == 0 and ticks[-1] >= high and 2 <= len(ticks) <= 7
