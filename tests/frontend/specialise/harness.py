"""Specialises C text, and compares what it then computes with gcc's build."""

import numpy as np

from oscarpy_backend.codegen.unit import Unit
from oscarpy_backend.targets.host.build import build_host
from oscarpy_backend.targets.host.load import Globals, load
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.verifier import verify
from oscarpy_frontend.transform.specialise.rounds import size_parameters, specialise
from tests.support import gcc


def specialised(module, entry, arguments):
    given = dict(zip((each.name for each in module.functions[entry].parameters), arguments, strict=True))
    result = specialise(module, entry, {name: given[name] for name in size_parameters(module, entry)})
    verify(result)
    assert result.functions[entry].signature == module.functions[entry].signature
    return result


def agreeing(path, *calls, entry="f"):
    """Makes the calls in turn, with globals persisting, and gives the module for the last."""
    module, oracle = translate([path]).module, gcc.build_function(path, entry)
    state = Globals(module)
    for arguments in calls:
        result = specialised(module, entry, arguments)
        ours, theirs = ([np.copy(a) if isinstance(a, np.ndarray) else a for a in arguments] for _ in range(2))
        function = load(build_host(Unit(result, entry)), state)
        value = function(*(a.ctypes.data if isinstance(a, np.ndarray) else a for a in ours))
        expected = oracle(*theirs)
        assert value == (expected if module.functions[entry].signature.result else None)
        np.testing.assert_equal(ours, theirs)
    return result


def find(module, kind, function=None):
    """The statements and expressions of a kind, in the whole module or in the variants of one function."""
    bodies = [each.body for each in module.functions.values() if function in (None, each.source_name)]
    nodes = [node for body in bodies for node in (*walk.statements(body), *walk.all_expressions(body))]
    return [node for node in nodes if isinstance(node, kind)]


def variants(module, name):
    return [each for each in module.functions.values() if each.source_name == name]


def variable_products(module):
    """Multiplications that keep a subscript from being affine."""
    products = (node for node in find(module, ir.Binary) if node.operator == "*")
    return [node for node in products if not any(isinstance(x, ir.Constant) for x in walk.operands(node))]
