"""Imports a lab's own procedures, from `file.py:Class` or `package.module:Class`."""

import ast
import hashlib
import importlib
import importlib.util
import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

from pymeasure.experiment.procedure import Procedure as PyMeasureProcedure

from labsuite.errors import InputError, describe, unknown
from labsuite.running.procedure import Procedure

#: Each file's module, and the text that it was made from.
_imported: dict[Path, tuple[bytes, ModuleType]] = {}


def is_in_file(target: str) -> bool:
    return ".py:" in target or target.endswith(".py")


def search_too(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # last, so that the lab's modules shadow no library


def user_class(target: str) -> type[PyMeasureProcedure]:
    location, _, wanted = (target, "", "") if target.endswith(".py") else target.rpartition(":")
    with _importing(location):
        module = _from_file(Path(location)) if is_in_file(target) else _from_name(location)
    classes = _classes(module, location)
    own = [cls for cls in classes.values() if cls.__module__ == module.__name__]
    if not wanted and len(own) == 1:
        return own[0]
    if wanted not in classes:
        raise unknown(f"procedure class in {location}:", wanted, classes)
    return classes[wanted]


def procedures_in(location: Path) -> dict[str, type[PyMeasureProcedure]]:
    """The procedure classes of a user's file, which is imported again only when it has changed."""
    with _importing(str(location)):
        return _classes(_from_file(location), str(location))


@contextmanager
def _importing(location: str) -> Iterator[None]:
    ours, sys.argv = sys.argv, [location]  # a script may parse its command line as it is imported
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {location}: {describe(error)}") from error
    finally:
        sys.argv = ours


def _classes(module: ModuleType, location: str) -> dict[str, type[PyMeasureProcedure]]:
    classes = {
        key: cls
        for key, cls in inspect.getmembers(module, inspect.isclass)
        if issubclass(cls, PyMeasureProcedure) and cls not in (Procedure, PyMeasureProcedure)
    }
    if not classes:
        raise InputError(f"{location} holds no procedure class")
    return classes


def _from_name(name: str) -> ModuleType:
    search_too(Path.cwd())
    importlib.invalidate_caches()
    return importlib.import_module(name)


def _from_file(location: Path) -> ModuleType:
    path = location.resolve()
    if not path.is_file():
        raise InputError(f"there is no file {location}")
    source = path.read_bytes()
    if path not in _imported or _imported[path][0] != source:
        _imported[path] = source, _execute(path, source)
    return _imported[path][1]


def _execute(path: Path, source: bytes) -> ModuleType:
    tree = ast.parse(source, str(path))
    dots = max((node.level for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)), default=0)
    top = path if not dots else path.parents[min(dots, len(path.parents) - 1) - 1]
    while (top.parent / "__init__.py").is_file() and top.parent != top:
        top = top.parent
    search_too(path.parent)
    search_too(top.parent)
    importlib.invalidate_caches()
    name = _alias(path)
    if dots:
        name = ".".join([_package(top), *path.relative_to(top).with_suffix("").parts])
        importlib.import_module(name.rpartition(".")[0])
        if path not in _imported and name in sys.modules:  # its package has imported it
            return sys.modules[name]
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None:
        raise InputError(f"{path.name} is no Python file")
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    try:
        exec(compile(tree, str(path), "exec", dont_inherit=True), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    return module


def _package(folder: Path) -> str:
    """The package's own name or, if that leads elsewhere, an alias."""
    found = importlib.util.find_spec(folder.name) if folder.name.isidentifier() else None
    if found and str(folder) in (found.submodule_search_locations or ()):
        return folder.name
    if (name := _alias(folder)) not in sys.modules:
        start = folder / "__init__.py"
        spec = importlib.util.spec_from_file_location(name, start) if start.is_file() else None
        spec = spec or ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = [str(folder)]
        sys.modules[name] = package = importlib.util.module_from_spec(spec)
        if start.is_file() and spec.loader:
            spec.loader.exec_module(package)
    return name


def _alias(path: Path) -> str:
    return f"_labsuite_user_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
