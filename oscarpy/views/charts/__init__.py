"""Charts as SVG text, which stands alone or inside a page and follows the reader's light or dark scheme."""

from oscarpy.views.charts.lines import Series, line_chart
from oscarpy.views.svg import panels

__all__ = ["Series", "line_chart", "panels"]
