"""A number with its errors and its doubts, and arithmetic that carries both.

Arithmetic is to first order. Each error keeps its sign and its identity, so an error that two numbers share
cancels in their difference, and does not average away in their mean.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

import numpy as np

Key = TypeVar("Key")

_NONE: Mapping[Any, float] = MappingProxyType({})
#: More random errors than this are merged into one, so that a long sum takes time in proportion to its
#: length. Each of so many terms is only weakly correlated with their sum.
_MOST_SCATTERS = 64
#: A finding of unknown size doubts what it would move at this size. Sensitivities are shares or plain units,
#: so this exceeds any real error. It is too small to raise the rounding error of one that cancels.
_UNKNOWN_SIZE = 10.0


@dataclass(frozen=True)
class Doubt:
    """Why figures or columns may be wrong, and what to try. With no `rows` it holds for the whole run."""

    cause: str
    message: str
    figures: tuple[str, ...] = ()
    rows: tuple[int, ...] = ()

    @property
    def place(self) -> str:
        """`frequency_max; rows 0-3, 7`."""
        held = set(self.rows)
        starts = [row for row in self.rows if row - 1 not in held]
        ends = [row for row in self.rows if row + 1 not in held]
        spans = ", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in zip(starts, ends, strict=True))
        rows = spans and f"row{'s' * (len(self.rows) > 1)} {spans}"
        return "; ".join(filter(None, [", ".join(self.figures), rows]))


def merged(doubts: Iterable[Doubt]) -> list[Doubt]:
    """Doubts with the same cause and message as one."""
    groups: dict[tuple[str, str], list[Doubt]] = {}
    for doubt in doubts:
        groups.setdefault((doubt.cause, doubt.message), []).append(doubt)
    return [
        Doubt(
            *key,
            tuple(dict.fromkeys(name for doubt in group for name in doubt.figures)),
            tuple(sorted({row for doubt in group for row in doubt.rows}))
            if all(doubt.rows for doubt in group)
            else (),
        )
        for key, group in groups.items()
    ]


class Scatter:
    """One independent random error. Estimates that hold the same object move together."""


class Parts(NamedTuple):
    """All that lies behind an estimate's value. Each mapping says how far one error moves that value."""

    #: None if the estimate's scatter is not known.
    scatter: Mapping[Scatter, float] | None = None
    shared: Mapping[str, float] = _NONE
    #: The sensitivity to each finding whose size is not known yet.
    pending: Mapping[str, float] = _NONE
    doubts: tuple[Doubt, ...] = ()
    #: Whether it was computed from stored estimates, and so has brought their doubts along.
    from_rows: bool = False


class _Pair(NamedTuple):
    value: float
    uncertainty: float | None = None


class Estimate(_Pair):
    """A value with its whole standard uncertainty (one sigma), where that is known.

    `power = voltage * current` is an estimate too, with the errors and the doubts of both. A result that
    does not exist, as after a division by zero, has the value NaN and keeps the doubts.
    """

    #: How far one sigma of each named error, such as a meter's gain, moves the value. Other values share
    #: these errors, so they do not average away.
    shared: Mapping[str, float] = _NONE

    @classmethod
    def of(cls, value: float, statistical: float | None, shared: Mapping[str, float]) -> "Estimate":
        """From the uncertainty's two parts."""
        return from_parts(value, Parts(None if statistical is None else {Scatter(): statistical}, shared))

    @property
    def statistical(self) -> float | None:
        """The part of the uncertainty that comes from scatter."""
        scatter = parts_of(self).scatter
        return None if scatter is None else math.hypot(*scatter.values())

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """The reasons why it may be wrong by more than its uncertainty."""
        return parts_of(self).doubts

    def with_doubt(self, cause: str, message: str) -> "Estimate":
        """The same number with a doubt. The message says what is wrong, and what to try."""
        return with_doubts(self, [Doubt(cause, message)])

    def with_doubts_of(self, *others: "Estimate") -> "Estimate":
        """For a number that rests on others without being computed from them, as one chosen among them."""
        doubted = with_doubts(self, (doubt for other in others for doubt in other.doubts))
        from_rows = any(parts_of(each).from_rows for each in (self, *others))
        return from_parts(self.value, parts_of(doubted)._replace(from_rows=from_rows))

    def with_error(self, name: str, shift: float) -> "Estimate":
        """With a shared error, one sigma of which moves the value by `shift`. The sign matters."""
        parts = parts_of(self)
        return from_parts(self.value, parts._replace(shared=_sum([(1, self.shared), (shift, {name: 1})])))

    def with_scatter(self, sigma: float) -> "Estimate":
        """With one more random error, which no other value shares."""
        parts = parts_of(self)
        return from_parts(self.value, parts._replace(scatter={**(parts.scatter or {}), Scatter(): sigma}))

    def depending_on(self, finding: str, sensitivity: float | None = None) -> "Estimate":
        """With an error whose size is found later in the run, and stored by `Procedure.keep_finding`.

        One sigma of it is the finding times `sensitivity`. By default the finding is a share of the value.
        """
        parts, slope = parts_of(self), self.value if sensitivity is None else sensitivity
        return from_parts(
            self.value, parts._replace(pending=_sum([(1, parts.pending), (slope, {finding: 1})]))
        )

    def __add__(self, other: "Estimate | float") -> "Estimate":  # type: ignore[override]
        if type(other) is tuple:  # as for any tuple
            return tuple(self) + other
        return _binary(operator.add, self, other, lambda a, b: (1.0, 1.0))

    def __radd__(self, other: float) -> "Estimate":
        return _binary(operator.add, other, self, lambda a, b: (1.0, 1.0))

    def __sub__(self, other: "Estimate | float") -> "Estimate":
        return _binary(operator.sub, self, other, lambda a, b: (1.0, -1.0))

    def __rsub__(self, other: float) -> "Estimate":
        return _binary(operator.sub, other, self, lambda a, b: (1.0, -1.0))

    def __mul__(self, other: "Estimate | float") -> "Estimate":  # type: ignore[override]
        return _binary(operator.mul, self, other, lambda a, b: (b, a))

    def __rmul__(self, other: float) -> "Estimate":  # type: ignore[override]
        return _binary(operator.mul, other, self, lambda a, b: (b, a))

    def __truediv__(self, other: "Estimate | float") -> "Estimate":
        return _binary(operator.truediv, self, other, lambda a, b: (1 / b, -a / b / b))

    def __rtruediv__(self, other: float) -> "Estimate":
        return _binary(operator.truediv, other, self, lambda a, b: (1 / b, -a / b / b))

    def __pow__(self, other: "Estimate | float") -> "Estimate":
        return _binary(math.pow, self, other, _power_slopes)

    def __rpow__(self, other: float) -> "Estimate":
        return _binary(math.pow, other, self, _power_slopes)

    def __neg__(self) -> "Estimate":
        return combined(-self.value, [(-1.0, self)])

    def __abs__(self) -> "Estimate":
        return -self if self.value < 0 else self

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """`np.log(estimate)` is an estimate. Any other use by numpy sees the pair of numbers."""
        gives_a_number = method == "__call__" and not options and f"{'d' * function.nin}->d" in function.types
        if gives_a_number and all(isinstance(each, Estimate | Real) for each in inputs):
            with np.errstate(all="ignore"):
                return propagate(function, *inputs)
        pairs = (np.asarray(each) if isinstance(each, Estimate) else each for each in inputs)
        return getattr(function, method)(*pairs, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        parts = parts_of(self)
        return from_parts, (
            self.value,
            parts._replace(shared=dict(parts.shared), pending=dict(parts.pending)),
        )


def parts_of(estimate: Estimate) -> Parts:
    if "_parts" not in vars(estimate):
        scatter = None if estimate.uncertainty is None else {Scatter(): estimate.uncertainty}
        vars(estimate)["_parts"] = Parts(scatter, estimate.shared)
    parts: Parts = vars(estimate)["_parts"]
    return parts


def from_parts(value: float, parts: Parts) -> Estimate:
    shared = {name: float(shift) for name, shift in parts.shared.items() if shift}
    known = parts.scatter is not None or shared
    estimate = Estimate(
        value, math.hypot(*(parts.scatter or {}).values(), *shared.values()) if known else None
    )
    kept = Parts(parts.scatter, shared, parts.pending, parts.doubts, parts.from_rows)  # `_replace` is slow
    vars(estimate).update(shared=shared, _parts=kept)
    return estimate


def as_estimate(number: Estimate | float | None) -> Estimate:
    """None is a number that is not known."""
    return number if isinstance(number, Estimate) else Estimate(math.nan if number is None else float(number))


def with_doubts(estimate: Estimate, doubts: Iterable[Doubt]) -> Estimate:
    parts = parts_of(estimate)
    return from_parts(estimate.value, parts._replace(doubts=tuple(dict.fromkeys([*parts.doubts, *doubts]))))


def combined(value: float, terms: Iterable[tuple[float, Estimate]]) -> Estimate:
    """An estimate of `value`, which moves by each slope times the errors of that slope's estimate."""
    every = [(slope, each, parts_of(each)) for slope, each in terms]
    doubts = tuple(dict.fromkeys(doubt for *_, parts in every for doubt in parts.doubts))
    from_rows = any(parts.from_rows for *_, parts in every)
    pending = _sum((slope, parts.pending) for slope, _, parts in every)
    if not math.isfinite(value):
        return from_parts(math.nan, Parts(doubts=doubts, from_rows=from_rows))
    known = [
        (slope, parts)
        for slope, each, parts in every
        if each.uncertainty is not None and math.isfinite(each.uncertainty)
    ]
    scatter = _sum((slope, parts.scatter or {}) for slope, parts in known)
    if len(scatter) > _MOST_SCATTERS:
        scatter = {Scatter(): math.hypot(*scatter.values())}
    shared = _sum((slope, parts.shared) for slope, parts in known)
    return from_parts(float(value), Parts(scatter if known else None, shared, pending, doubts, from_rows))


def propagate(function: Callable[..., float], *inputs: Estimate | float) -> Estimate:
    """`function(*values)` as an estimate, for a formula that is more than arithmetic."""
    estimates = [as_estimate(each) for each in inputs]
    values = [each.value for each in estimates]
    value = float(function(*values))

    def slope(index: int) -> float:
        each = estimates[index]
        if not (math.isfinite(value) and (each.uncertainty or parts_of(each).pending)):
            return 0.0
        # Small enough for a slope, and large enough not to drown in rounding.
        size = each.uncertainty if each.uncertainty and math.isfinite(each.uncertainty) else 0.0
        step = max(1e-3 * size, 1e-9 * abs(each.value)) or 1e-30
        return (float(function(*values[:index], each.value + step, *values[index + 1 :])) - value) / step

    return combined(value, [(slope(index), each) for index, each in enumerate(estimates)])


def with_findings(estimate: Estimate, findings: Mapping[str, Estimate]) -> Estimate:
    """With the errors that were pending, now that their sizes are known.

    A finding's doubts go to the estimate if the finding moves it by more than its uncertainty. A finding
    of unknown size adds only its doubts.
    """
    parts = parts_of(estimate)
    found = {name: slope for name, slope in parts.pending.items() if name in findings}
    if not found:
        return estimate
    shared, doubts = dict(parts.shared), list(parts.doubts)
    for name, slope in found.items():
        if math.isfinite(size := findings[name].value):
            shared[name] = shared.get(name, 0.0) + slope * size
        if abs(slope * (size if math.isfinite(size) else _UNKNOWN_SIZE)) > (estimate.uncertainty or 0):
            doubts += findings[name].doubts
    pending = {name: slope for name, slope in parts.pending.items() if name not in found}
    resolved = parts._replace(shared=shared, pending=pending, doubts=tuple(dict.fromkeys(doubts)))
    return from_parts(estimate.value, resolved)


class EstimateCell(float):
    """A row's cell that remembers its estimate, so that the store can keep the errors and the doubts."""

    estimate: Estimate


def estimate_cell(estimate: Estimate) -> EstimateCell:
    cell = EstimateCell(estimate.value)
    cell.estimate = estimate
    return cell


def _sum(terms: Iterable[tuple[float, Mapping[Key, float]]]) -> dict[Key, float]:
    total: dict[Key, float] = {}
    for slope, shifts in terms:
        if slope:
            for key, shift in shifts.items():
                total[key] = total.get(key, 0.0) + slope * shift
    return total


def _binary(
    function: Callable[[float, float], float],
    left: Estimate | float,
    right: Estimate | float,
    slopes: Callable[[float, float], tuple[float, float]],
) -> Estimate:
    if not (isinstance(left, Estimate | Real) and isinstance(right, Estimate | Real)):
        return NotImplemented  # type: ignore[no-any-return]
    one, other = as_estimate(left), as_estimate(right)
    values = float(one.value), float(other.value)
    try:
        return combined(function(*values), zip(slopes(*values), (one, other), strict=True))
    except (ArithmeticError, ValueError):
        return Estimate(math.nan).with_doubts_of(one, other)


def _power_slopes(base: float, exponent: float) -> tuple[float, float]:
    by_exponent = math.pow(base, exponent) * math.log(base) if base > 0 else 0.0
    return exponent * math.pow(base, exponent - 1) if exponent else 0.0, by_exponent
