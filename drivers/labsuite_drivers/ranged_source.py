"""A source that changes its range only while its output is off, since a change overshoots."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, Literal

from labsuite import BenchError, InputError
from labsuite.toolkit import Accuracy, format_quantity
from labsuite_drivers.front_panel import Expected, FrontPanel, expected_range
from labsuite_drivers.ranges import Range, Ranges, fitting

#: The range of a voltage source whose bench file gives it no limit.
_USUAL_VOLTS = 20.0


class RangedSource(FrontPanel, ABC):
    """A voltage source keeps the range that its limit needs. A current source takes the best for each level,
    and passes through zero and off to reach it."""

    #: The largest step that is sent while the output is on, as a share of the range.
    _LARGEST_STEP: ClassVar[float] = math.inf

    sources: Literal["voltage", "current"]
    tolerates_compliance = False
    _source_range: Range
    _level = 0.0
    _held = 0.0
    _turned_on = False
    _found_on = False

    @abstractmethod
    def _source_ranges(self) -> Ranges: ...

    @abstractmethod
    def get_level(self) -> float: ...

    @abstractmethod
    def in_compliance(self) -> bool:
        """Ask the instrument whether its limit holds it back."""

    @abstractmethod
    def _is_on(self) -> bool: ...

    @abstractmethod
    def _freeze_range(self) -> float:
        """End the instrument's autoranging, and return the range that it is on."""

    @abstractmethod
    def _send_level(self, level: float) -> None: ...

    @abstractmethod
    def _switch_on(self) -> None:
        """Turn on at zero, on `_source_range`."""

    @abstractmethod
    def _switch_off(self) -> None:
        """Turn off. Any level can be sent afterwards."""

    def hold_range(self, largest: float) -> None:
        self._held = abs(largest)

    def accuracy(self, quantity: str, value: float) -> Accuracy | None:
        if quantity != self.sources:
            return None
        return self._range_for(value).accuracy(f"{self.label or self.name} source", self._unit)

    def get_output(self) -> bool:
        on = self._is_on()
        self._found_on = on and not self._turned_on
        return on

    def set_level(self, level: float) -> None:
        if self._found_on:  # by another program, which may have left it autoranging
            self._source_range = fitting(self._source_ranges(), self._freeze_range())
            self._level, self._turned_on, self._found_on = self.get_level(), True, False
        wanted = self._range_for(level)
        reach = (self._source_range if self._turned_on and self.sources == "voltage" else wanted).reach
        if not abs(level) <= reach:
            advice = "; its range follows the bench file's limit" * (self.sources == "voltage")
            raise InputError(
                f"{self.name}: {level} {self._unit} is beyond {format_quantity(reach, self._unit)}{advice}"
            )
        if not self._turned_on:
            self._send_level(level)
            self._level = level
        elif abs(level) > self._source_range.reach:
            self._restart_at(level)
        else:
            self._slew(level)

    def set_output(self, on: bool) -> None:
        if on and self._turned_on:
            self.verify()
        elif on:
            self._start_at(self._level)
        else:
            self._turned_on = self._found_on = False
            self._switch_off()

    def outputs_changed(self) -> None:
        # Not in `set_level`, or a ramp to zero would stop at every range on its way.
        lower = self._turned_on and self._level and self._range_for(self._level) < self._source_range
        if lower and self.sources == "current":
            self._restart_at(self._level)
        super().outputs_changed()

    @property
    def _unit(self) -> str:
        return "V" if self.sources == "voltage" else "A"

    def _source_settings(self) -> dict[str, Expected]:
        chosen = self._source_range
        return {
            "source_auto": Expected("autoranging", 0),
            "source_range": expected_range("range", chosen.nominal, self._unit),
            "level": Expected("level", self._level, self._unit, chosen.rounding),
        }

    def _changed(self, name: str, expected: str, found: str) -> BenchError:
        self._found_on = True  # so that the ramp down stays on the range that it has now
        return super()._changed(name, expected, found)

    def _range_for(self, level: float) -> Range:
        if self.sources == "current":
            return fitting(self._source_ranges(), max(abs(level), self._held))
        limit = self.limits.get("voltage")
        reach = max(-limit.low, limit.high) if limit else math.inf
        return fitting(self._source_ranges(), reach if math.isfinite(reach) else self._held or _USUAL_VOLTS)

    def _restart_at(self, level: float) -> None:
        self._slew(0.0)
        self.set_output(False)
        self._start_at(level)

    def _start_at(self, level: float) -> None:
        self._source_range, self._level = self._range_for(level), 0.0
        self._switch_on()
        self._turned_on = True
        if level:
            self._slew(level)

    def _slew(self, target: float) -> None:
        start = self._level
        count = math.ceil(abs(target - start) / (self._LARGEST_STEP * self._source_range.nominal))
        for level in [*(start + (target - start) * index / count for index in range(1, count)), target]:
            self._send_level(level)
            self._level = level
