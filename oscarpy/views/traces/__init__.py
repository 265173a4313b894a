"""A trace of the chip as files: JSON for Perfetto, or a picture."""

from oscarpy.views.traces.perfetto import perfetto_json
from oscarpy.views.traces.picture import timeline_svg

__all__ = ["perfetto_json", "timeline_svg"]
