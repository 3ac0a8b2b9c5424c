"""Readings of the idle neuron between the points: its standby current, and the drift of the ammeters."""

import math
from collections.abc import Sequence

import numpy as np

from labsuite.measuring.meter import Meter
from labsuite.measuring.neuron import Look, Neuron
from labsuite.measuring.operating_point import UNKNOWN
from labsuite.values.estimate import Estimate
from labsuite.values.units import format_quantity

#: Seconds for which a level that is known to be idle is watched for spikes.
_BRIEFLY = 0.02
#: The least seconds between the first two idle readings.
_APART = 1.0
#: An idle rate below this share of the highest is allowed for.
_NEARLY_SILENT = 0.05
#: The rate at the idle level has had no time to settle, so it is known only to this share.
_ROUGH = 0.3
#: From this rate on, firing at the idle level would show in a brief look.
_FAST = 1e3


class IdleVisits:
    """Takes the first of `candidates` at which the neuron is silent, or else the slowest, as its idle level.

    A level that is only `guessed` is watched for as long as the lowest frequency needs.
    """

    def __init__(self, neuron: Neuron, candidates: Sequence[float], *, guessed: bool) -> None:
        self._neuron, self._procedure, self._guessed = neuron, neuron._procedure, guessed
        pins = {"supply": neuron._supply, "input": neuron._input}
        self.meters: dict[str, Meter] = {
            name: pin.meter for name, pin in pins.items() if pin and pin.has_meter
        }
        #: The last reading of each pin, and how many points had been measured before it.
        self.readings = {"supply": UNKNOWN, "input": UNKNOWN}
        self.points_before = 0
        self._points = self._visits = 0
        self._began, self._fastest, self._input_size = self._procedure.now(), 0.0, 0.0
        rates = {}
        for level in candidates:
            neuron.set_input(level)
            if neuron.scope.stays_quiet(1 / neuron._settings.lowest_frequency if guessed else _BRIEFLY):
                rates[level] = 0.0
                break
            rates[level] = float(np.nan_to_num(neuron.scope.record().frequency.value, nan=math.inf))
        self.level = min(rates, key=lambda level: rates[level])
        self.rate = Estimate(rates[self.level], _ROUGH * rates[self.level])

    @property
    def is_quiet(self) -> bool:
        """Whether it fires there so seldom that its supply current is little more than standby."""
        return self.rate.value <= _NEARLY_SILENT * self._fastest

    @property
    def is_proved_silent(self) -> bool:
        """Whether the idle level was watched in full, and any firing there now would show at once."""
        return self._guessed and not self.rate.value and not 0 < self._fastest < _FAST

    @property
    def supply_current(self) -> Estimate:
        tracked = self.meters["supply"].idle_current if "supply" in self.meters else UNKNOWN
        return tracked if math.isfinite(tracked.value) else self.readings["supply"]

    def after(self, look: Look, level: float) -> Look:
        """Go to the idle level after the first point, and after any whose currents would gain from it.

        The ammeters have seen the point first, and keep their ranges: going up one costs the chip its power.
        """
        self._fastest = max(self._fastest, look.rate.frequency.value)
        self._note_input(level)
        currents = {"supply": look.supply, "input": look.input}
        currents |= {pin: currents[pin].depending_on(self._jump_of(pin), 1.0) for pin in self.meters}

        def is_due() -> bool:
            return any(meter.needs_idle(currents[pin]) for pin, meter in self.meters.items())

        if not self._points or is_due():
            revisers = {pin: meter.reviser() for pin, meter in self.meters.items()}
            self.visit()
            if not self._points and is_due():  # a drift takes two readings
                self._procedure.sleep(max(_APART, (self._procedure.now() - self._began) / 4))
                self.visit()
            currents |= {pin: revise(currents[pin]) for pin, revise in revisers.items()}
        self._points += 1
        return look._replace(supply=currents["supply"], input=currents["input"])

    def recheck_zero(self, level: float) -> None:
        """Find out whether an ammeter drifts, and step to `level` again."""
        self._note_input(level)
        self.visit()
        self._procedure.sleep(_APART)
        self.visit()
        self._neuron.set_input(level)

    def visit(self, *, coming_back: bool = True) -> None:
        """Read both pins at the idle level. A jump of a zero doubts the readings since the last visit."""
        if not self.meters:
            return
        neuron = self._neuron
        for pin, meter in self.meters.items():
            # An input may take more at idle, and its ammeter must then find a range afresh.
            least = math.inf if pin == "supply" else self._input_size
            meter.keep_range(least if coming_back else 0.0)
        neuron.set_input(self.level)
        supply = neuron._read_steady(neuron._supply)[0]
        if "supply" in self.meters:
            supply = neuron._supply._oriented(supply, neuron._voltage.value)
        self.readings = {"supply": supply, "input": neuron._read_input()[0]}
        for pin, meter in self.meters.items():
            meter.keep_range(0.0)
            # A firing neuron's supply current is no reference, since it may adapt or burst.
            if (pin == "input" or self.is_quiet) and (jump := meter.note_idle(self.readings[pin])):
                message = (
                    f"The idle {pin} current moved by {format_quantity(jump, 'A', digits=1)}, and not "
                    "steadily. Let the ammeter and the board warm up"
                )
                self._procedure.keep_finding(
                    self._jump_of(pin), Estimate(jump / 2).with_doubt("drift", message)
                )
        self.points_before, self._visits = self._points, self._visits + 1

    def _jump_of(self, pin: str) -> str:
        return f"jump of the {pin} ammeter's zero before idle reading {self._visits + 1}"

    def _note_input(self, level: float) -> None:
        if level != self.level:
            self._input_size = abs(self._neuron._last_input)
