import graphlib
import pkgutil
import re
from pathlib import Path

import pytest

import labsuite
from labsuite import toolkit

PACKAGES = ("labsuite", "labsuite_drivers", "labsuite_procedures", "labsuite_sim", "labsuite_gui")


def test_at_most_six_modules_lie_outside_the_rooms():
    assert len(list(Path(labsuite.__file__).parent.glob("*.py"))) <= 6


def test_no_modules_import_each_other_in_a_circle():
    graph = pytest.importorskip("grimp").build_graph(*PACKAGES, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)


def test_each_name_of_the_toolkit_exists_and_is_in_the_manual():
    page = (Path(__file__).parents[2] / "docs" / "toolkit.md").read_text(encoding="utf-8")
    for name in toolkit.__all__:
        assert pkgutil.resolve_name(f"labsuite.toolkit:{name}") is not None
        assert re.search(rf"`{name}\b", page), name
