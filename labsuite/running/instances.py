"""Makes the procedure's instance for each point of a run, and checks them all beforehand."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

from pymeasure.experiment.procedure import Procedure as PyMeasureProcedure

from labsuite.bench.bench import Bench
from labsuite.errors import InputError, LabsuiteError, describe
from labsuite.measuring.setup import setups_of
from labsuite.plots.curve_data import cell_text
from labsuite.running.introspection import Definition, as_instantiated, instantiate
from labsuite.running.nest import Nest
from labsuite.running.procedure import Procedure
from labsuite.values.presentation import Axis


class Point(NamedTuple):
    procedure: Any
    #: The cells that it adds to each row, by column.
    outer: dict[str, object]
    #: `supply_voltage = 230 mV`; empty unless the run is a nested sweep.
    place: str


class Instances:
    """`connect` ties a new instance to the runner. Iterating makes each only when it is asked for."""

    def __init__(
        self,
        definition: Definition,
        nest: Nest,
        first: Any,
        connect: Callable[[Any], None],
        bench: Bench | None,
    ) -> None:
        self._declared, self._nest, self._connect = definition, nest, connect
        self._planning = bench.power.planning if bench else nullcontext
        self.axes: list[Axis] = nest.axes(())
        points = iter(nest)
        self.first = self._point(first, *next(points))
        #: With the columns and figures of every point.
        self.definition = as_instantiated(definition, first)
        # A plain procedure has no check but of its values, and making one may open its instruments.
        if not definition.is_plain and (type(first).check is not Procedure.check or setups_of(first)):
            for parameters, cells in points:
                self._include(self._point(instantiate(definition), parameters, cells))
        self.axes = nest.axes([*self.definition.columns, *self.definition.summary])
        self.first = Point(first, *self._place(next(iter(nest))[1]))

    def __iter__(self) -> Iterator[Point]:
        points = iter(self._nest)
        next(points)
        yield self.first
        for parameters, cells in points:
            yield self._point(instantiate(self._declared), parameters, cells)

    def _place(self, cells: list[Any]) -> tuple[dict[str, object], str]:
        pairs = list(zip(self.axes, cells, strict=True))
        place = ", ".join(f"{axis.name} = {cell_text(cell, axis.unit, 6)}" for axis, cell in pairs)
        return {axis.column: cell for axis, cell in pairs}, place

    def _point(self, procedure: Any, parameters: Mapping[str, object], cells: list[Any]) -> Point:
        point = Point(procedure, *self._place(cells))
        try:
            self._connect(procedure)
            _assign(procedure, parameters)
            if isinstance(procedure, Procedure):
                with self._planning():
                    for setup in setups_of(procedure):
                        setup.check()
                    procedure.check()
        except LabsuiteError as error:
            if point.place:
                error.args = (f"at {point.place}: {error}",)
            raise
        except (Exception, SystemExit) as error:
            raise LabsuiteError(f"{self._declared.name} cannot start: {describe(error)}") from error
        return point

    def _include(self, point: Point) -> None:
        known, new = self.definition, as_instantiated(self._declared, point.procedure)
        for name, unit in new.columns.items():
            if known.columns.get(name, unit) != unit:
                raise InputError(
                    f"at {point.place}, column {name} changes its unit; make that a run of its own"
                )
        self.definition = replace(
            known,
            labels=tuple(dict.fromkeys([*known.labels, *new.labels])),
            columns={**known.columns, **new.columns},
            summary={**known.summary, **new.summary},
        )


def _assign(procedure: Any, parameters: Mapping[str, object]) -> None:
    if type(procedure).set_parameters is not PyMeasureProcedure.set_parameters:
        procedure.set_parameters({name: value for name, value in parameters.items() if value is not None})
        return
    for name, value in parameters.items():
        setattr(procedure, name, value)
        if parameter := getattr(procedure, "_parameters", {}).get(name):
            parameter._value = value  # its setter would convert the value a second time
