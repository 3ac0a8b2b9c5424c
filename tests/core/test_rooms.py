import ast
import graphlib
import pkgutil
import re
from importlib.util import find_spec
from pathlib import Path

import pytest

import labsuite
from labsuite import toolkit

PACKAGES = ("labsuite", "labsuite_drivers", "labsuite_procedures", "labsuite_sim", "labsuite_gui")


def test_at_most_six_modules_lie_outside_the_rooms():
    assert len(list(Path(labsuite.__file__).parent.glob("*.py"))) <= 6


def named_in_strings(module):
    """What it could give to `import_module`, or as `module:name` to `resolve_name`."""
    package, *inner = module.split(".")
    path = Path(find_spec(package).origin).parent.joinpath(*inner)
    source = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    constants = (node for node in ast.walk(ast.parse(source.read_bytes())) if isinstance(node, ast.Constant))
    return {node.value.partition(":")[0] for node in constants if isinstance(node.value, str)} - {module}


def test_no_modules_import_each_other_in_a_circle():
    graph = pytest.importorskip("grimp").build_graph(*PACKAGES, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    for module in imports:
        imports[module] |= named_in_strings(module) & imports.keys()
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)


def test_each_name_of_the_toolkit_exists_and_is_in_the_manual():
    docs = Path(__file__).parents[2] / "docs"
    page = "".join((docs / f"{name}.md").read_text("utf-8") for name in ("toolkit", "measuring", "estimates"))
    for name in toolkit.__all__:
        assert pkgutil.resolve_name(f"labsuite.toolkit:{name}") is not None
        assert re.search(rf"`{name}\b", page), name
