"""What a procedure class declares, read alike from ours and from an unmodified PyMeasure one."""

import copy
import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pymeasure.experiment import parameters as pymeasure
from pymeasure.experiment.procedure import Procedure as PyMeasureProcedure

from labsuite import plugins
from labsuite.bench.bench import Bench
from labsuite.bench.file import UNITS
from labsuite.bench.role import Role
from labsuite.errors import InputError, LabsuiteError, describe
from labsuite.running.plain_parameters import strict
from labsuite.running.procedure import Procedure
from labsuite.running.user_code import is_in_file, user_class
from labsuite.store.columns import column_units
from labsuite.values.parameters import Field
from labsuite.values.presentation import Figure, Map, Plot, View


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
    #: Whether the plots are the author's choice.
    has_own_plots: bool

    @property
    def is_plain(self) -> bool:
        """Whether it is an unmodified PyMeasure procedure."""
        return not issubclass(self.procedure_class, Procedure)

    def on(self, bench: Bench | None) -> "Definition":
        """With the parameters that follow a source in that source's unit."""
        fields = dict(self.parameters)
        for name, field in fields.items():
            if field.unit_of and bench:
                station = bench.stations.get(self.roles[field.unit_of].player(bench)[0])
                fields[name] = field.in_unit(UNITS.get(station.sources or "", "V") if station else "")
        return replace(self, parameters=fields)


def define(procedure: str | type[PyMeasureProcedure]) -> Definition:
    """From a registered name, `file.py:Class`, `package.module:Class`, or the class itself."""
    definition = declared_by(procedure)
    if definition.procedure_class.__init__ is PyMeasureProcedure.__init__:
        return definition
    return with_defaults_of(definition, instantiate(definition))


def instantiate(definition: Definition) -> Any:
    cls: Any = definition.procedure_class
    try:
        procedure = cls.__new__(cls)
        procedure.parse_columns = Procedure.parse_columns
        procedure.__init__()
    except LabsuiteError:
        raise
    except (Exception, SystemExit) as error:
        raise LabsuiteError(f"{definition.name} cannot start: {describe(error)}") from error
    return procedure


def with_defaults_of(definition: Definition, procedure: Any) -> Definition:
    """An `__init__` may add parameters, change their bounds, and give them other values."""
    if definition.procedure_class.__init__ is PyMeasureProcedure.__init__:
        return definition
    fields = dict(definition.parameters)
    for name, parameter in procedure._parameters.items():
        fields[name] = field = copy.copy(strict(parameter))
        value = getattr(procedure, name, field.default)
        if value is not field.default and not isinstance(value, pymeasure.Parameter):
            try:
                field.default = None if value is None else field.convert(value)
            except InputError as error:
                raise InputError(f"parameter {name}, as {definition.name} sets it: {error}") from None
    return replace(definition, parameters=fields)


def declared_by(procedure: str | type[PyMeasureProcedure]) -> Definition:
    """What the class alone says."""
    if isinstance(procedure, str):
        users = is_in_file(procedure) or (":" in procedure and procedure not in plugins.names("procedures"))
        name, cls = procedure, user_class(procedure) if users else plugins.load("procedures", procedure)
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
            key: strict(value) for key, value in members.items() if isinstance(value, pymeasure.Parameter)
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
    own = tuple(ours.PLOTS) or _images(declarer, dict(zip(dict.fromkeys(labels), columns, strict=True)))
    plots = own or ((Plot(*list(columns)[:2]),) if len(columns) > 1 else ())
    return {"labels": labels, "columns": columns, "summary": ours.SUMMARY, "plots": plots} | {
        "has_own_plots": bool(own)
    }


def _images(declarer: Any, names: Mapping[str, str]) -> tuple[View, ...]:
    """PyMeasure's image window finds the axis `X` by the attributes `X_start`, `X_end` and `X_step`."""
    axes = [
        name
        for label, name in names.items()
        if all(hasattr(declarer, f"{label}_{part}") for part in ("start", "end", "step"))
    ]
    return tuple(Map(axes[0], axes[1], z) for z in names.values() if len(axes) == 2 and z not in axes)
