"""The output's rate against the rate of input pulses, for a neuron behind a synapse."""

import numpy as np

from labsuite import (
    Figure,
    Flag,
    Generator,
    InputError,
    Integer,
    OptionalQuantity,
    Plot,
    Points,
    Quantities,
    Quantity,
    Text,
    Wave,
)
from labsuite.toolkit import cells, column, format_quantity, highest, lowest, propagate, with_uncertainties
from labsuite_procedures.neuron.point import Point
from labsuite_procedures.neuron.watching import Watched

_USUAL_NAMES = ("generator", "input", "scope")


class Transfer(Watched):
    """Output rate, pattern and energy against the rate of input pulses."""

    BENCH = "lif-pulsed"

    input_frequencies = Quantities("Pulse rates", "Hz", minimum=0.01)
    pulse_width = Quantity("Pulse width", "s", minimum="1 ns")
    rest_level = Quantity("Level between pulses", "V", default=0)
    pulse_level = OptionalQuantity("Level of a pulse", "V", description="By default the supply's.")
    generator = Text(
        "Generator", default="", description="Its name on the bench: by default generator, input or scope."
    )
    generator_channel = Integer("Its channel", default=1, minimum=1, maximum=8)
    input_above_supply = Flag("Allow pulses above the supply", default=False)
    spikes = Integer("Fewest spikes for a rate", default=20, minimum=3, maximum=10_000)

    DATA_COLUMNS = [
        *with_uncertainties(
            "input_frequency (Hz)", "frequency (Hz)", "gain", "supply_current (A)", "energy_per_spike (J)"
        ),
        *("pattern", "isi_cv", "spikes"),
    ]
    SUMMARY = {
        "frequency_min": Figure("Hz", "Lowest firing rate"),
        "frequency_max": Figure("Hz", "Highest firing rate"),
        "gain": Figure("", "Spikes for each pulse, at the highest pulse rate"),
    }
    PLOTS = [Plot("input_frequency", "frequency", title="Output rate", sort=True)]

    def check(self) -> None:
        super().check()
        able = [name for name in _USUAL_NAMES if self.bench.plays(Generator, name, self.generator_channel)]
        if not (self.generator or able):
            raise InputError(
                "the bench has no pulse generator called generator, input or scope; set generator"
            )
        self._pulses = self.bench.role(Generator, self.generator or able[0], self.generator_channel)
        self._waves = [self._wave(frequency) for frequency in self.input_frequencies]
        for wave in self._waves:
            self._pulses.check(wave)

    def startup(self) -> None:
        self.watch(count=self.spikes)
        self.prepare_meters(self.nplc)
        self.power_supply()
        self._pulses.play(Wave("dc", self._waves[0].frequency, self.rest_level, self.rest_level))
        self.spike_scope.stays_quiet(0.02)  # a silent output shows which way its spikes will point

    def execute(self) -> None:
        self._points: list[Point] = []
        for wave in self.steps(self._waves):
            self._pulses.play(wave)
            self._points.append(point := self.settle())
            self.judge(point)
            self.keep(*point.rate.train.waveforms.values())
            pulses = self._pulses.estimate("frequency", wave.frequency)
            row = cells(
                input_frequency=pulses,
                frequency=point.frequency,
                gain=propagate(lambda out, into: out / into, point.frequency, pulses),
                supply_current=point.supply_current,
                energy_per_spike=self.energy(point),
            )
            self.emit("results", row | self.train_cells(point))

    def analyse(self, points: Points) -> None:
        self.report("frequency_min", low := lowest(points, "frequency"))
        self.report("frequency_max", high := highest(points, "frequency"))
        self.report("gain", column(points, "gain")[int(np.argmax(points["input_frequency"]))])
        if high and high.value == 0:
            self.judge_silence(self._points)
        elif (
            low
            and high
            and high.value < 1.002 * low.value
            and np.ptp(np.log(points["input_frequency"])) > 0.5
        ):
            self.doubt(
                "no_effect", "The output's rate does not follow the pulses. Check the generator's wiring"
            )

    def _wave(self, frequency: float) -> Wave:
        level = self.supply_voltage if self.pulse_level is None else self.pulse_level
        low, high = sorted((self.rest_level, level))
        if low == high:
            raise InputError("rest_level and pulse_level are the same")
        if max(low / self.supply_voltage, high / self.supply_voltage) > 1 and not self.input_above_supply:
            raise InputError(
                f"pulses beyond the supply of {format_quantity(self.supply_voltage, 'V')} would feed the "
                "chip through its pad. If the pin is made for that, set input_above_supply"
            )
        if self.pulse_width * frequency >= 1:
            raise InputError(
                f"pulses of {format_quantity(self.pulse_width, 's')} overlap at "
                f"{format_quantity(frequency, 'Hz')}"
            )
        at_high = self.pulse_width if level == high else 1 / frequency - self.pulse_width
        return Wave("pulse", frequency, low, high, at_high)
