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
    Procedure,
    Quantities,
    Quantity,
    Text,
    Wave,
)
from labsuite.toolkit import (
    OutputSetup,
    ScopePlan,
    SupplySetup,
    column,
    first_look,
    format_quantity,
    highest,
    lowest,
    with_uncertainties,
)
from labsuite_procedures.neuron.curve import TRAIN_COLUMNS, fewest_spikes

_USUAL_NAMES = ("generator", "input", "scope")
#: Pulses have no effect if their rate changes by the first factor, and the output's by less than the second.
_WIDE_SWEEP, _NO_CHANGE = 1.65, 1.002


class Transfer(Procedure):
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
    spikes = fewest_spikes()
    output = OutputSetup()
    power = SupplySetup()

    DATA_COLUMNS = [
        *with_uncertainties(
            "input_frequency (Hz)", "frequency (Hz)", "gain", "supply_current (A)", "energy_per_spike (J)"
        ),
        *TRAIN_COLUMNS,
    ]
    SUMMARY = {
        "frequency_min": Figure("Hz", "Lowest firing rate"),
        "frequency_max": Figure("Hz", "Highest firing rate"),
        "gain": Figure("", "Spikes for each pulse, at the highest pulse rate"),
    }
    PLOTS = [Plot("input_frequency", "frequency", title="Output rate", sort=True)]

    def check(self) -> None:
        able = [name for name in _USUAL_NAMES if self.bench.plays(Generator, name, self.generator_channel)]
        if not (self.generator or able):
            raise InputError(
                "the bench has no pulse generator called generator, input or scope; set generator"
            )
        self._pulses = self.bench.role(Generator, self.generator or able[0], self.generator_channel)
        self._pulses.allow_above_supply(self.input_above_supply)
        self._waves = [self._wave(frequency) for frequency in self.input_frequencies]
        for wave in self._waves:
            self._pulses.check(wave)

    def execute(self) -> None:
        self._pulses.allow_above_supply(self.input_above_supply)  # other points were checked since `check`
        supply, points = self.power.connect(nplc=self.output.nplc), []
        supply.on(self.power.supply_voltage, [self.power.supply_voltage])
        self._pulses.play(rest := Wave("dc", self._waves[0].frequency, self.rest_level, self.rest_level))
        neuron = self.output.watch(supply, plan=ScopePlan(self.spikes))
        neuron.scope.stays_quiet(0.02)  # a silent output shows which way its spikes will point
        meters = [supply.meter] if supply.has_meter else []
        if first_look(
            self,
            meters,
            lambda hertz: self._pulses.play(self._wave(hertz)),
            self.input_frequencies,
            wait=self.output.dwell,
        ):
            self._pulses.play(rest)  # a neuron with hysteresis must start from silence
        for wave in self.steps(self._waves):
            self._pulses.play(wave)
            point, pulses = neuron.measure_settled(), self._pulses.estimate("frequency", wave.frequency)
            points.append(point)
            self.keep(*point.waveforms)
            self.record(
                input_frequency=pulses,
                frequency=point.rate,
                gain=point.rate / pulses,
                supply_current=point.supply_current,
                energy_per_spike=point.energy_per_spike,
                pattern=point.pattern,
                isi_cv=point.isi_cv,
                spikes=point.spikes,
            )
        neuron.check_silence([points[row] for row in np.argsort(self.input_frequencies)])

    def analyse(self, points: Points) -> None:
        pulses = points["input_frequency"]
        self.report("frequency_min", low := lowest(points, "frequency"))
        self.report("frequency_max", high := highest(points, "frequency"))
        self.report("gain", column(points, "gain")[int(pulses.argmax())])
        if low and high and high.value < _NO_CHANGE * low.value and pulses.max() > _WIDE_SWEEP * pulses.min():
            self.doubt(
                "no_effect", "The output's rate does not follow the pulses. Check the generator's wiring"
            )

    def _wave(self, frequency: float) -> Wave:
        level = self.power.supply_voltage if self.pulse_level is None else self.pulse_level
        low, high = sorted((self.rest_level, level))
        if low == high:
            raise InputError("rest_level and pulse_level are the same")
        if self.pulse_width * frequency >= 1:
            raise InputError(
                f"pulses of {format_quantity(self.pulse_width, 's')} overlap at "
                f"{format_quantity(frequency, 'Hz')}"
            )
        at_high = self.pulse_width if level == high else 1 / frequency - self.pulse_width
        return Wave("pulse", frequency, low, high, at_high)
