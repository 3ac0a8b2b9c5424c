"""An ammeter that chooses its range itself, since an instrument's own autoranging can harm the chip."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from labsuite import BenchError, Estimate, InputError
from labsuite.toolkit import format_quantity
from labsuite_drivers.front_panel import FrontPanel
from labsuite_drivers.ranges import Range, Ranges, fitting

log = logging.getLogger(__name__)
#: Going back up may cost the chip its power, so a range is taken only if the current could double within it.
_HEADROOM = 2.0
#: A change downwards that needs the power off is made once the offset is this share of the reading.
_WORTH_A_BREAK = 0.003
#: A range that is kept to avoid a power cycle is reported once its offset is this share of the reading.
_COSTLY = 0.01
#: After a change of the outputs it goes back down, if the current is below this share of the old range.
_STILL_FITS = 0.9
#: The resolution of a meter with five and a half digits.
_STEPS_PER_RANGE = 200_000
#: A look for an overload needs no accuracy, so it is short.
_GLANCE_NPLC = 0.1
#: Seconds for a cable to charge after a step, and the longest wait for a chip whose power is back.
_CHARGING, _LONGEST_RECOVERY = 0.05, 3.0
#: The bench verifies every instrument before it cuts the power, and none may then start on its own range.
_cutting_power = ContextVar("cutting_power", default=False)


class RangedAmmeter(FrontPanel, ABC):
    """Starts on a high range, and goes down as far as the readings and the reserved current allow.

    Unless the model says otherwise, it goes up only with the chip unpowered.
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
    #: The largest current that is still to come, if that is known, and whether each reading may raise it.
    _reserved: float | None = None
    _growing = False
    #: The range that it has left for a higher one while the outputs change.
    _left: Range | None = None
    #: Why the last reading was coarser than it could have been, and whether that has been logged.
    _coarse, _warned = "", False
    _starved = False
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
        value = self.read_current().value
        if self._coarse:  # a bare number has no uncertainty that would show it
            self.doubt("coarse_range", self._coarse)
        return value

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
        self._freshly_read, mean = True, float(np.mean(readings))
        if self._growing:
            self._reserved = max(self._reserved or 0.0, abs(mean))
        self._note_cost(max(map(abs, readings)))
        scatter = None
        if count > 1:  # equal readings do not mean a perfect one: half a step is always unknown
            step = self._range.nominal / _STEPS_PER_RANGE
            scatter = float(np.sqrt(max(np.var(readings, ddof=1) / count, step**2 / 12)))
        derated = self._range._replace(offset=self._range.offset + self._derating() * self._range.nominal)
        accuracy = derated.accuracy(f"{self.label or self.name} ammeter", "A")
        return accuracy.of(Estimate(mean, scatter))

    def keep_range(self, least: float) -> None:
        """While it chooses the range itself, go no lower than one that holds `least`; with infinity, stay."""
        self._floor = abs(least)

    def reserve_range(self, largest: float, *, growing: bool = False) -> bool:
        """Stay able to read `largest` without a power cycle. Returns False if it is too late for that."""
        self._reserved, self._growing = abs(largest), growing
        return abs(largest) <= self._highest_from(self._range).reach

    def outputs_will_change(self) -> None:
        """Where going up is harmless, it does so beforehand, so that a rise does not starve the chip.

        It does so whatever is reserved: a neuron that stalls near its threshold takes more than at both ends.
        """
        if not self._full_scale and (higher := self._highest_from(self._range)) > self._range:
            self._left = self._range
            self._select(higher)

    def outputs_changed(self) -> None:
        self._outgrown, self._freshly_read = 0.0, False
        current = self._glance()
        while math.isinf(current):
            outgrown, self._left = self._range, None
            # Only the first overload before the first result counts as a part of powering up.
            if not self._go_up() and (self._starved or not self.may_cut_power()):
                self._doubt_overload(outgrown)
            current = self._glance(patient=False)
            self._starved = self._starved or not math.isinf(current)
        left, self._left = self._left, None
        if left and current < _STILL_FITS * left.reach:
            self._select(left)
        self._changed_at = self.clock.now()
        super().outputs_changed()

    def _reset_ranging(self) -> None:
        """For `prepare`."""
        self._outgrown, self._floor, self._breaks, self._reserved, self._left = 0.0, 0.0, 0, None, None
        self.expects_overloads = self._growing = self._starved = self._warned = False

    def _verify_range(self) -> None:
        """For `verify`: a chip may outgrow the range while only the scope is watching."""
        fresh, self._freshly_read = self._freshly_read, False
        if not (fresh or _cutting_power.get()) and math.isinf(self._glance()):
            self._found_overloaded()

    def _found_overloaded(self) -> None:
        if not _cutting_power.get():
            self._find_range(math.inf)
            self._read_group(1, self._nplc)  # raises if the cause is a short

    def _ammeter_settings(self) -> Mapping[str, object]:
        return {"nplc": self._nplc, "current_range": self._full_scale or "auto", "power_breaks": self._breaks}

    def _can_read(self) -> bool:
        return True

    def _glance(self, *, patient: bool = True) -> float:
        """The current's rough size, or infinity for an overload. On a fixed or high range it is NaN."""
        if (
            self._full_scale
            or not self._can_read()
            or (self._range >= self._first_range() and not self._left)
        ):
            return math.nan
        if math.isfinite(current := self._read_group(1, _GLANCE_NPLC)[0]) or not patient:
            return abs(current)
        self.clock.sleep(_CHARGING)
        return abs(self._read_group(1, max(self._nplc, 1.0))[0])  # whole cycles reject hum

    def _highest_from(self, start: Range) -> Range:
        """The highest range that it can reach from there with the chip powered."""
        return next(
            (each for each in reversed(self._ranges()) if each > start and not self._disturbs(start, each)),
            start,
        )

    def _best_range(self, peak: float) -> Range:
        allowed = [each for each in self._ranges() if each.nominal > self._outgrown] or [self._range]
        return fitting(allowed, _HEADROOM * (max(peak, self._floor) + self._range.offset))

    def _note_cost(self, peak: float) -> None:
        """Say so if a reading is coarse only because a finer range would need a power cycle."""
        self._coarse, offset = "", self._range.offset
        looking = self._reserved == math.inf or self._full_scale
        if not looking and offset > _COSTLY * peak and self._best_range(peak).offset < offset / 3:
            scale, error = (format_quantity(each, "A") for each in (self._range.nominal, offset))
            self._coarse = (
                f"{self.label or self.name} stayed on its {scale} range to avoid a power cycle, so small "
                f"currents may be wrong by {error}. For finer ranges, go only from high currents to low "
                "ones, or set allow_power_cycles = true in the bench file"
            )
            if not (self._warned or self.may_cut_power()):
                self._warned = True
                log.warning("%s", self._coarse)

    def _find_range(self, peak: float) -> bool:
        """Returns whether the range was changed."""
        if math.isinf(peak):
            if self._full_scale or self._range == self._ranges()[-1]:
                full_scale = format_quantity(self._range.nominal, "A")
                raise BenchError(f"{self.name}: overflow; the current is beyond the {full_scale} range")
            self._recover()
            return True
        if self._full_scale or (best := self._best_range(peak)) >= self._range:
            return False
        needed = _HEADROOM * (self._reserved or 0.0)
        enough = (
            each for each in self._ranges() if each >= best and self._highest_from(each).reach >= needed
        )
        if (best := next(enough, self._range)) >= self._range:
            return False
        if not self._disturbs(self._range, best):
            self._select(best)
        elif self._range.offset > _WORTH_A_BREAK * peak and self.may_cut_power():
            self._change_range(best)
            self._settle_again()
        else:
            return False
        return True

    def _recover(self) -> None:
        self.overloads += 1
        if not self.expects_overloads:
            self._doubt_overload(self._range)
        self._outgrown = self._range.nominal
        self._go_up()
        if math.isinf(self._glance(patient=False)):  # the next range was harmless to try, and is too low too
            self._go_up()
        self._settle_again()

    def _doubt_overload(self, outgrown: Range) -> None:
        self.doubt(
            "overload",
            f"The current outgrew the {format_quantity(outgrown.nominal, 'A')} range of "
            f"{self.label or self.name}, so the chip may have been starved or have lost its power. Repeat "
            "the run, or give the ammeter a fixed range",
        )

    def _go_up(self) -> bool:
        """Returns whether the bench has doubted the run for it."""
        first, higher = self._first_range(), self._highest_from(self._range)
        if higher > self._range:
            return self._change_range(higher)
        return self._change_range(first if self._range < first else self._ranges()[-1])

    def _settle_again(self) -> None:
        """Give the chip the time that it had been given since the last change."""
        self.clock.sleep(min(self.clock.now() - self._changed_at, _LONGEST_RECOVERY))

    def _change_range(self, chosen: Range) -> bool:
        if self._disturbs(self._range, chosen):
            with self._without_current() as doubted:
                self._select(chosen)
            return doubted
        if chosen != self._range:
            self._select(chosen)
        return False

    @contextmanager
    def _without_current(self) -> Iterator[bool]:
        self._breaks += self._turned_on
        token = _cutting_power.set(True)
        try:
            with self.unpowered() as doubted:
                alone = self.get_output()  # used without a bench, it has only its own output to turn off
                if alone:
                    self.set_output(False)
                yield bool(doubted)
                if alone:
                    self.set_output(True)
        finally:
            _cutting_power.reset(token)
