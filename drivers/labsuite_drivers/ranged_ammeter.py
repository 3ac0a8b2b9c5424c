"""An ammeter that chooses its range itself, since an instrument's own autoranging can harm the chip."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from labsuite import BenchError, Estimate, InputError, Scpi
from labsuite.toolkit import format_quantity
from labsuite_drivers.ranges import Range, Ranges, fitting

#: Going back up costs the chip its power, so a range is taken only if the current could double within it.
_HEADROOM = 2.0
#: A change downwards that needs the power off is made once the offset is this share of the reading.
_WORTH_A_BREAK = 0.003
#: The resolution of a meter with five and a half digits.
_STEPS_PER_RANGE = 200_000
#: A look for an overload needs no accuracy, so it is short.
_GLANCE_NPLC = 0.1
#: Seconds for a cable to charge after a step, and the longest wait for a chip whose power is back.
_CHARGING, _LONGEST_RECOVERY = 0.05, 3.0
#: The bench verifies every instrument before it cuts the power, and none may then start on its own range.
_cutting_power = ContextVar("cutting_power", default=False)


class RangedAmmeter(Scpi, ABC):
    """Starts on a high range and goes down as the readings allow. It goes up only with the chip unpowered.

    An overloaded range starves the chip, so it looks for one whenever an output of the bench has changed.
    """

    overloads = 0
    expects_overloads = False
    _range: Range
    _nplc = 1.0
    _full_scale: float | None = None
    #: The highest range that has overflowed since the outputs last changed.
    _outgrown = 0.0
    _floor = 0.0
    _changed_at = 0.0
    _freshly_read = False
    _breaks = 0
    _turned_on = False

    @abstractmethod
    def _ranges(self) -> Ranges:
        """Those that it can use now."""

    @abstractmethod
    def _select(self, chosen: Range) -> None:
        """Send the range, and keep it in `_range`."""

    @abstractmethod
    def _read_group(self, count: int, nplc: float) -> list[float]:
        """Readings in one exchange, with infinity for an overflow. The integration time stays `_nplc`."""

    @abstractmethod
    def get_output(self) -> bool: ...

    @abstractmethod
    def set_output(self, on: bool) -> None: ...

    def _first_range(self) -> Range:
        return self._ranges()[-1]

    def _disturbs(self, old: Range, new: Range) -> bool:
        """Whether that change must not be made while the chip is powered."""
        return new > old

    def _derating(self) -> float:
        """The share of the range that the data sheet adds to its offset for the integration time."""
        return 0.0

    def _seconds_each(self, nplc: float) -> float:
        # With autozero a reading takes three apertures; at 9600 baud its text takes 50 ms more.
        return float(3 * nplc / 50 + 450 / self.configuration["baud_rate"])

    @property
    def current(self) -> float:
        """Measure the current in amperes."""
        return self.read_current().value

    def read_current(self, count: int = 1) -> Estimate:
        if count < 1:
            raise InputError(f"the number of readings must be at least 1, not {count}")
        per_second = max(
            1, int(1 / self._seconds_each(self._nplc))
        )  # an abort waits for the exchange in hand
        readings: list[float] = []
        while len(readings) < count:
            self.clock.raise_if_aborted()
            size = min(per_second, count - len(readings)) if readings or self._full_scale else 1
            readings += self._read_group(size, self._nplc)
            if self._find_range(max(map(abs, readings))):
                readings = []
        self._freshly_read = True
        scatter = None
        if count > 1:  # equal readings do not mean a perfect one: half a step is always unknown
            step = self._range.nominal / _STEPS_PER_RANGE
            scatter = float(np.sqrt(max(np.var(readings, ddof=1) / count, step**2 / 12)))
        derated = self._range._replace(offset=self._range.offset + self._derating() * self._range.nominal)
        accuracy = derated.accuracy(f"{self.label or self.name} ammeter", "A")
        return accuracy.of(Estimate(float(np.mean(readings)), scatter))

    def keep_range(self, least: float) -> None:
        """While it chooses the range itself, go no lower than one that holds `least`; with infinity, stay."""
        self._floor = abs(least)

    def outputs_changed(self) -> None:
        self._outgrown, self._freshly_read = 0.0, False
        if self._overloaded():
            self._go_up()
        self._changed_at = self.clock.now()
        super().outputs_changed()

    def _verify_range(self) -> None:
        """For `verify`: a chip may outgrow the range while only the scope is watching."""
        fresh, self._freshly_read = self._freshly_read, False
        if not (fresh or _cutting_power.get()) and self._overloaded():
            self._found_overloaded()

    def _found_overloaded(self) -> None:
        if not _cutting_power.get():
            self._find_range(math.inf)
            self._read_group(1, self._nplc)  # raises if the cause is a short

    def _ammeter_settings(self) -> Mapping[str, object]:
        return {"nplc": self._nplc, "current_range": self._full_scale or "auto", "power_breaks": self._breaks}

    def _can_read(self) -> bool:
        return True

    def _overloaded(self) -> bool:
        if self._full_scale or self._range >= self._first_range() or not self._can_read():
            return False
        if math.isfinite(self._read_group(1, _GLANCE_NPLC)[0]):
            return False
        self.clock.sleep(_CHARGING)
        return math.isinf(self._read_group(1, max(self._nplc, 1.0))[0])  # whole cycles reject hum

    def _find_range(self, peak: float) -> bool:
        """Returns whether the range was changed."""
        if math.isinf(peak):
            if self._full_scale or self._range == self._ranges()[-1]:
                full_scale = format_quantity(self._range.nominal, "A")
                raise BenchError(f"{self.name}: overflow; the current is beyond the {full_scale} range")
            self._recover()
            return True
        allowed = [each for each in self._ranges() if each.nominal > self._outgrown] or [self._range]
        best = fitting(allowed, _HEADROOM * (max(peak, self._floor) + self._range.offset))
        if self._full_scale or best >= self._range:
            return False
        if not self._disturbs(self._range, best):
            self._select(best)
        elif self._range.offset > _WORTH_A_BREAK * peak:
            self._change_range(best)
            self._settle_again()
        else:
            return False
        return True

    def _recover(self) -> None:
        self.overloads += 1
        if not self.expects_overloads:
            self.doubt(
                "overload",
                f"The current outgrew the {format_quantity(self._range.nominal, 'A')} range of "
                f"{self.label or self.name}, so the chip may have been starved, and its power was cycled to "
                "change range. Repeat the run, or give the ammeter a fixed range",
            )
        self._outgrown = self._range.nominal
        self._go_up()
        self._settle_again()

    def _go_up(self) -> None:
        first = self._first_range()
        self._change_range(first if self._range < first else self._ranges()[-1])

    def _settle_again(self) -> None:
        """Give the chip the time that it had been given since the last change."""
        self.clock.sleep(min(self.clock.now() - self._changed_at, _LONGEST_RECOVERY))

    def _change_range(self, chosen: Range) -> None:
        if self._disturbs(self._range, chosen):
            with self._without_current():
                self._select(chosen)
        elif chosen != self._range:
            self._select(chosen)

    @contextmanager
    def _without_current(self) -> Iterator[None]:
        self._breaks += self._turned_on
        token = _cutting_power.set(True)
        try:
            with self.unpowered():
                alone = self.get_output()  # used without a bench, it has only its own output to turn off
                if alone:
                    self.set_output(False)
                yield
                if alone:
                    self.set_output(True)
        finally:
            _cutting_power.reset(token)
