"""What a procedure class declares, read alike from ours and from an unmodified PyMeasure one."""

import hashlib
import importlib.util
import inspect
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pymeasure.experiment import parameters as pymeasure
from pymeasure.experiment.procedure import Procedure as PyMeasureProcedure

from labsuite import plugins
from labsuite.errors import InputError, describe, unknown
from labsuite.running.procedure import Procedure, Role
from labsuite.store.recorder import column_units
from labsuite.values.parameters import Choice, Field, Flag, Integer, Quantities, Quantity
from labsuite.values.presentation import Figure, Plot, View

_USER_MODULE = "_labsuite_user_"
_PYMEASURE_BOUND = 1e9  # what PyMeasure puts where the author gave no minimum or maximum


@dataclass(frozen=True)
class Definition:
    name: str
    procedure_class: type[PyMeasureProcedure]
    description: str
    #: The name of its simulated bench.
    bench: str | None
    parameters: Mapping[str, Field[Any]]
    roles: Mapping[str, Role[Any]]
    labels: tuple[str, ...]
    #: The unit of each column.
    columns: Mapping[str, str]
    summary: Mapping[str, Figure]
    plots: tuple[View, ...]


def define(procedure: str | type[PyMeasureProcedure]) -> Definition:
    """From a registered name, from `file.py:Class`, or from the class itself."""
    if isinstance(procedure, str):
        in_file = ".py:" in procedure or procedure.endswith(".py")
        name, cls = procedure, _from_file(procedure) if in_file else plugins.load("procedures", procedure)
    elif isinstance(procedure, type) and issubclass(procedure, PyMeasureProcedure):
        name, cls = procedure.__name__, procedure
    else:
        raise InputError(f"{procedure!r} is neither a procedure's name nor its class")
    # A class's own parameters come before those that it inherits.
    members = {key: inspect.getattr_static(cls, key) for base in cls.__mro__ for key in vars(base)}
    return Definition(
        name=name,
        procedure_class=cls,
        description=plugins.summary_line(cls),
        bench=getattr(cls, "BENCH", None) if issubclass(cls, Procedure) else None,
        parameters={
            key: _strict(value) for key, value in members.items() if isinstance(value, pymeasure.Parameter)
        },
        roles={key: value for key, value in members.items() if isinstance(value, Role)},
        **_results(cls, cls),
    )


def as_instantiated(definition: Definition, procedure: PyMeasureProcedure) -> Definition:
    """With the columns, summary and plots that the instance has set for itself."""
    return replace(definition, **_results(definition.procedure_class, procedure))


def _results(cls: type[PyMeasureProcedure], declarer: Any) -> dict[str, Any]:
    # PyMeasure pools the `Measurable` columns of every class in one list, and hands that to instances.
    declared = () if declarer.DATA_COLUMNS is pymeasure.Measurable.DATA_COLUMNS else declarer.DATA_COLUMNS
    measurables = inspect.getmembers(cls, lambda member: isinstance(member, pymeasure.Measurable))
    labels = tuple(declared or (measurable.name for _, measurable in measurables))
    columns = column_units(labels)
    ours = declarer if issubclass(cls, Procedure) else Procedure
    plots = tuple(ours.PLOTS) or ((Plot(*list(columns)[:2]),) if len(columns) > 1 else ())
    return {"labels": labels, "columns": columns, "summary": ours.SUMMARY, "plots": plots}


def _from_file(target: str) -> type[PyMeasureProcedure]:
    location, _, wanted = (target, "", "") if target.endswith(".py") else target.rpartition(":")
    classes = procedures_in(Path(location))
    own = [cls for cls in classes.values() if cls.__module__.startswith(_USER_MODULE)]
    if not wanted and len(own) == 1:
        return own[0]
    if wanted not in classes:
        raise unknown(f"procedure class in {location}:", wanted, classes)
    return classes[wanted]


def procedures_in(location: Path) -> dict[str, type[PyMeasureProcedure]]:
    """The procedure classes of a user's file, which is imported anew each time."""
    path = location.absolute()
    name = f"{_USER_MODULE}{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    spec = importlib.util.spec_from_file_location(name, path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError(f"there is no file {location}")
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # last, so that the lab's modules shadow no library
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {location}: {describe(error)}") from error
    classes = {
        key: cls
        for key, cls in inspect.getmembers(module, inspect.isclass)
        if issubclass(cls, PyMeasureProcedure) and cls not in (Procedure, PyMeasureProcedure)
    }
    if not classes:
        raise InputError(f"{location} holds no procedure class")
    return classes


def _strict(parameter: Any) -> Field[Any]:
    """The strict twin of a PyMeasure parameter."""
    if isinstance(parameter, Field):
        return parameter
    name, units = parameter.name, getattr(parameter, "units", None) or ""
    field: Field[Any]
    if isinstance(parameter, pymeasure.FloatParameter | pymeasure.IntegerParameter):
        low, high = (
            None if abs(end) in (_PYMEASURE_BOUND, float("inf")) else end
            for end in (parameter.minimum, parameter.maximum)
        )
        kind = Integer if isinstance(parameter, pymeasure.IntegerParameter) else Quantity
        field = kind(name, units, minimum=low, maximum=high)
    elif isinstance(parameter, pymeasure.BooleanParameter):
        field = Flag(name)
    elif isinstance(parameter, pymeasure.ListParameter) and parameter.choices:
        field = Choice(name, parameter.choices)
    else:
        field = _Delegated(parameter)
    field.units, field.description = units, parameter.description or ""
    field.default = parameter.value if parameter.is_set() else None
    return field


class _Delegated(Field[Any]):
    """Any other PyMeasure parameter, checked by its own `convert`."""

    def __init__(self, parameter: Any) -> None:
        self._parameter = parameter
        super().__init__(parameter.name)

    def convert(self, value: object) -> Any:
        if isinstance(self._parameter, pymeasure.VectorParameter):
            value = Quantities(self.name, self.units).convert(value)
        try:
            return self._parameter.convert(value)
        except (ValueError, TypeError) as error:
            raise InputError(str(error)) from None
