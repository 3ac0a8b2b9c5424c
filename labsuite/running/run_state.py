"""What a run's file says of the run as a whole: its inputs, its bench, its figures and its verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from labsuite.analysis.estimates import cells
from labsuite.bench.bench import Bench
from labsuite.errors import (
    ChipError,
    InputError,
    LabsuiteError,
    NoAnswerError,
    UnsafeError,
    describe,
    unknown,
)
from labsuite.running.introspection import Definition
from labsuite.running.procedure_context import Context
from labsuite.running.provenance import timestamp, versions
from labsuite.running.request import Request
from labsuite.store.cells import plain
from labsuite.store.journal import Note
from labsuite.values.estimate import Estimate
from labsuite.values.limits import Limit
from labsuite.values.presentation import Axis, Figure, Plot, View, view_to_json


def foremost(errors: Sequence[BaseException]) -> BaseException | None:
    """One error that stands for all. An output that may still be on comes first, and the chip last."""
    ranked = sorted(
        errors, key=lambda error: (not isinstance(error, UnsafeError), isinstance(error, ChipError))
    )
    if ranked and isinstance(ranked[0], UnsafeError):  # which says that already; the details are in the log
        ranked = [error for error in ranked if not isinstance(error, NoAnswerError)]
    if len(ranked) <= 1:
        return next(iter(ranked), None)
    kind = type(ranked[0]) if isinstance(ranked[0], LabsuiteError) else LabsuiteError
    joined = kind("; ".join(dict.fromkeys(map(describe, ranked))))
    if isinstance(joined, UnsafeError):
        unsafe = (error for error in ranked if isinstance(error, UnsafeError))
        joined.instruments = tuple(dict.fromkeys(name for error in unsafe for name in error.instruments))
    joined.__cause__ = errors[0]
    return joined


class RunState:
    """Making one checks the request's limits."""

    def __init__(
        self,
        request: Request,
        definition: Definition,
        parameters: Mapping[str, object],
        axes: Sequence[Axis],
        context: Context,
        bench: Bench | None,
    ) -> None:
        self._request, self._definition, self._parameters = request, definition, parameters
        self._axes, self._context, self._bench = axes, context, bench
        self.limits = {name: self._limit(name, ends) for name, ends in request.limits.items()}
        self._an_inner_sweep_failed = False

    def _limit(self, name: str, ends: object) -> Limit:
        if name not in self._definition.summary:
            raise unknown("summary figure", name, self._definition.summary)
        try:
            return Limit.parse(ends, self._definition.summary[name].unit)
        except InputError as error:
            raise InputError(f"limits of {name}: {error}") from None

    def opening(self, views: Sequence[View]) -> Note:
        return {
            "procedure": self._definition.name,
            "chip": self._request.chip or "",
            "start_time": timestamp(),
            "plots": [view_to_json(view) for view in views],
            "parameters": plain(self._parameters),
            "parameter_units": {name: field.units for name, field in self._definition.parameters.items()},
            "summary": self._summary({}),
            "over": [asdict(axis) for axis in self._axes],
            "sweep_columns": self.sweep_columns,
        }

    def of_bench(self, procedure: Any, simulated: bool) -> Note:
        bench = self._bench.provenance() if self._bench else {}
        bench |= {"seed": self._request.seed, "versions": versions()}
        bench["description"] = self._definition.description
        if metadata := {name: each for name, each in procedure.metadata_objects().items() if each.is_set()}:
            bench["metadata"] = {name: each.value for name, each in metadata.items()}
            bench["metadata_units"] = {name: str(each.units or "") for name, each in metadata.items()}
        return {"bench": plain(bench), "simulated": simulated}

    @property
    def sweep_columns(self) -> dict[str, str]:
        """The units of a nested sweep's table of figures."""
        if not self._axes:
            return {}
        units = {axis.column: axis.unit for axis in self._axes}
        for name, figure in self._definition.summary.items():
            units |= dict.fromkeys(cells(**{name: None}), figure.unit)
        return units | dict.fromkeys(("first_row", "rows", "doubted", "problems"), "")

    def swept(self, outer: Mapping[str, object]) -> dict[str, object]:
        """The row of that table for the inner sweep that has just finished."""
        context, assessed = self._context, self._context.assessment
        problems = self._missed_limits()
        self._an_inner_sweep_failed |= bool(problems)
        return {
            **outer,
            **cells(**{name: assessed.results.get(name) for name in self._definition.summary}),
            "first_row": assessed.first_row,
            "rows": assessed.next_row,
            "doubted": ", ".join(name for name in self._definition.summary if name in assessed.doubted),
            "problems": f"at {context.place}, {'; '.join(problems)}" if problems else "",
        }

    def _missed_limits(self) -> list[str]:
        results, doubted = self._context.assessment.results, self._context.assessment.doubted
        found = (
            limit.objection(
                name, results[name].value if name in results else None, "doubted" * (name in doubted)
            )
            for name, limit in self.limits.items()
        )
        return list(filter(None, found))

    def closing(self, status: str, error: BaseException | None) -> Note:
        verdict = "fail" if isinstance(error, ChipError) else None
        if status == "finished" and self.limits:
            verdict = "fail" if self._an_inner_sweep_failed or self._missed_limits() else "pass"
        return {
            "type": "state",
            "end_time": timestamp(),
            "bench_time": self._context.clock.now(),
            "status": status,
            "verdict": verdict,
            "error": describe(error) if error else None,
            "summary": self._summary(self._context.assessment.results),
        }

    def _is_as_published(self, declared: Figure | Plot) -> bool:
        fields, values = dict(self._definition.parameters), dict(self._parameters)
        if simulation := self._bench and self._bench.simulation:
            fields, values = {**simulation.PARAMETERS, **fields}, {**simulation.parameters, **values}
        return all(
            values[name] == fields[name].convert(at) for name, at in declared.at.items() if name in fields
        )

    @property
    def plots(self) -> list[View]:
        """Without the published points that belong to other conditions."""
        return [
            replace(view, at={}, published=view.published if self._is_as_published(view) else ())
            if isinstance(view, Plot)
            else view
            for view in self._definition.plots
        ]

    def _summary(self, results: Mapping[str, Estimate]) -> Any:
        summary = {}
        for name, figure in () if self._axes else self._definition.summary.items():
            estimate = results.get(name)
            value, uncertainty = estimate or (None, None)
            limit = self.limits.get(name)
            comparable = self._is_as_published(figure)
            summary[name] = {
                "value": value,
                "uncertainty": uncertainty,
                "statistical": estimate and estimate.statistical,
                "units": figure.unit,
                "description": figure.description,
                "published": figure.published if comparable else None,
                "basis": figure.basis if comparable else None,
                "source": figure.source if comparable else None,
                "limits": limit and [limit.low, limit.high],
            }
        return plain(summary)
