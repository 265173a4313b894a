"""The back end's modules import one way, and its list of grains is whole."""

from typing import get_args

import grimp
import networkx as nx

from oscarpy_backend.plan.plan import Decision
from oscarpy_backend.planner.grains import GRAINS


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions, and those only for type checking, count too."""
    found = grimp.build_graph("oscarpy_backend", cache_dir=None)
    imports = nx.DiGraph(
        {module: found.find_modules_directly_imported_by(module) for module in found.modules}
    )
    assert imports.has_edge("oscarpy_backend.planner.choose", "oscarpy_backend.planner.grains")
    assert [circle for circle in nx.strongly_connected_components(imports) if len(circle) > 1] == []


def test_each_kind_of_decision_has_a_grain():
    assert set(GRAINS) == set(get_args(Decision))
