"""What a run's file says of the run as a whole: its inputs, its bench, its figures and its verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from labsuite.bench.bench import Bench
from labsuite.errors import ChipError, InputError, LabsuiteError, UnsafeError, describe, unknown
from labsuite.running.introspection import Definition
from labsuite.running.procedure_context import Context
from labsuite.running.provenance import as_json, timestamp, versions
from labsuite.running.request import Request
from labsuite.store.journal import Note
from labsuite.values.limits import Limit
from labsuite.values.presentation import Figure, Plot, View, view_to_json


def foremost(errors: Sequence[BaseException]) -> BaseException | None:
    """One error that stands for all. An output that may still be on comes first, and the chip last."""
    ranked = sorted(
        errors, key=lambda error: (not isinstance(error, UnsafeError), isinstance(error, ChipError))
    )
    if len(ranked) <= 1:
        return next(iter(ranked), None)
    kind = type(ranked[0]) if isinstance(ranked[0], LabsuiteError) else LabsuiteError
    joined = kind("; ".join(dict.fromkeys(map(describe, ranked))))
    joined.__cause__ = errors[0]
    return joined


class RunState:
    """Making one checks the request's limits."""

    def __init__(
        self,
        request: Request,
        definition: Definition,
        parameters: Mapping[str, object],
        procedure: Any,
        context: Context,
        bench: Bench | None,
    ) -> None:
        self._request, self._definition, self._parameters = request, definition, parameters
        self._procedure, self._context, self._bench = procedure, context, bench
        self.limits = {name: self._limit(name, ends) for name, ends in request.limits.items()}

    def _limit(self, name: str, ends: object) -> Limit:
        if name not in self._definition.summary:
            raise unknown("summary figure", name, self._definition.summary)
        try:
            return Limit.parse(ends, self._definition.summary[name].unit)
        except InputError as error:
            raise InputError(f"limits of {name}: {error}") from None

    def opening(self, simulated: bool) -> Note:
        return {
            "procedure": self._definition.name,
            "chip": self._request.chip or "",
            "start_time": timestamp(),
            "plots": [view_to_json(view) for view in self.plots],
            "parameters": as_json(self._parameters),
            "parameter_units": {name: field.units for name, field in self._definition.parameters.items()},
            "summary": self._summary(),
        } | self.of_bench(simulated)

    def of_bench(self, simulated: bool) -> Note:
        bench = self._bench.provenance() if self._bench else {}
        bench |= {"seed": self._request.seed, "versions": versions()}
        if metadata := {
            name: each.value for name, each in self._procedure.metadata_objects().items() if each.is_set()
        }:
            bench["metadata"] = metadata
        return {"bench": as_json(bench), "simulated": simulated}

    def closing(self, status: str, error: BaseException | None) -> Note:
        verdict = "fail" if isinstance(error, ChipError) else None
        if status == "finished" and self.limits:
            doubted = self._context.doubted
            results = {name: each for name, each in self._context.results.items() if name not in doubted}
            met = all(name in results and results[name].value in limit for name, limit in self.limits.items())
            verdict = "pass" if met else "fail"
        return {
            "type": "state",
            "end_time": timestamp(),
            "bench_time": self._context.clock.now(),
            "status": status,
            "verdict": verdict,
            "error": describe(error) if error else None,
            "summary": self._summary(),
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

    def _summary(self) -> Any:
        summary = {}
        for name, figure in self._definition.summary.items():
            estimate = self._context.results.get(name)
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
        return as_json(summary)
