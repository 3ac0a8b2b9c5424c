"""What a neuron does after a step of its input."""

import math

import numpy as np

from labsuite import Estimate, Figure, Fit, InputError, Integer, Plot, Points, Procedure, Quantity, Traces
from labsuite.toolkit import (
    Neuron,
    NeuronSetup,
    Sigmas,
    column,
    finding,
    fit_exponential,
    format_quantity,
    with_uncertainties,
)
from labsuite_procedures.neuron.step_record import Stepper, StepRecord

#: The seconds that may pass between a source's reply and the start of a record that is forced after it.
_COMMAND_DELAY = 3e-3
#: A ramp that takes more than this share of the first interval is no step to the neuron.
_SLOWEST_RAMP = 0.03
#: No rate counts in the fit as better than this share, or the many late spikes would outweigh the first.
_BEST_RATE = 1e-3
_SETTLED = "settled rate"
#: A step of exactly the bench's `ramp` is no ramp, whatever rounding does to it.
_ROUNDING = 1.000001


class Step(Procedure):
    """Latency, instantaneous rate and adaptation after a step of the input."""

    BENCH = "lif"

    start = Quantity("Level before", unit_of="input", default=0)
    stop = Quantity("Level after", unit_of="input")
    input_channel = Integer(
        "Scope channel of the input",
        default=0,
        minimum=0,
        maximum=8,
        description="For a voltage input. With 0 the step is timed by the computer, to a few milliseconds.",
    )
    neuron = NeuronSetup()

    DATA_COLUMNS = ["time (s)", *with_uncertainties("frequency (Hz)"), "spikes"]
    SUMMARY = {
        "latency": Figure("s", "From the step to the first spike's leading edge"),
        "frequency_first": Figure("Hz", "Rate of the first interval"),
        "frequency_settled": Figure("Hz", "Mean rate once it has settled"),
        "adaptation": Figure("", "Share of the first rate that is lost"),
        "adaptation_time": Figure("s", "Time constant of that loss"),
    }
    PLOTS = [
        Plot("time", "frequency", title="Rate after the step", log_x=True),
        Traces(("first_spikes",), title="The first spikes"),
    ]

    def check(self) -> None:
        self.neuron.drive.check_levels([self.start, self.stop])
        if self.start == self.stop:
            raise InputError("start and stop are the same, so there is no step")
        if self.input_channel == self.neuron.output.output_channel:
            raise InputError(f"input_channel and output_channel are both {self.input_channel}")
        if self.input_channel and self.neuron.drive.input.unit != "V":
            raise InputError("input_channel needs a voltage input; a current's step does not show on a scope")

    def execute(self) -> None:
        output = self.neuron.output
        neuron = self.neuron.power_up(self.start, [max(self.start, self.stop, key=abs)], currents=False)
        # A first step shows the scales, and how long the neuron takes to settle and so to recover.
        was_silent = neuron.scope.stays_quiet(timeout := 1 / output.lowest_frequency)
        neuron.set_input(self.stop)
        settled = neuron.measure_settled()
        rate, jitter = settled.rate.with_doubts_of(settled.level), float(np.nan_to_num(settled.isi_cv))
        self.report("frequency_settled", rate)
        self.keep_finding(_SETTLED, rate)

        rest = max(neuron.last_wait, output.dwell)
        stepper = Stepper(
            self, neuron, output.scope, settled, self.start, self.stop, self.input_channel, rest, timeout
        )
        record = stepper.record(on_output=was_silent)
        self.keep(*record.waveforms.values())
        if not len(record.onsets):
            self.doubt("silent", "The neuron did not fire after the step. Check stop, and output_channel")
            return
        self.keep(record.first_spikes())
        # What is timed from the step has the doubts of the settled rate, and those of the step itself.
        timing = self._checked_ramp(rate, record, stepper.first_interval(record))
        for time, frequency, count in record.rates(jitter):
            self.record(time=time, frequency=frequency.with_doubts_of(timing), spikes=count)
        if self.next_row and neuron.settling_time:
            self._follow_until_settled(neuron, record.told, rate)
        if was_silent:
            self.report("latency", self._latency(stepper, record, jitter).with_doubts_of(timing))

    def analyse(self, points: Points) -> None:
        if not (rates := column(points, "frequency")):
            return
        self.report("frequency_first", rates[0])
        self.report("adaptation", lost := 1 - finding(points, _SETTLED) / rates[0])
        if not abs(lost.value) > Sigmas.CLEAR * (lost.uncertainty or 0):
            return
        times = points["time"]
        errors = np.array([max(rate.statistical or 0, _BEST_RATE * rate.value) for rate in rates])
        if fit := fit_exponential(times, rates, scale=errors):
            self.report("adaptation_time", fit.time_constant)
            label = f"exp(−t/{format_quantity(fit.time_constant.value, 's', digits=3)})"
            drawn = np.geomspace(times[0], times[-1], 200)
            self.keep(Fit("time", "frequency", drawn, fit(drawn), label))

    def _follow_until_settled(self, neuron: Neuron, stepped: float, settled: Estimate) -> None:
        """Rows from short records, ever further apart, for a rate that adapts beyond the first record."""
        while (waited := self.now() - stepped) < neuron.last_wait:
            self.sleep(0.25 * waited)
            began, train = self.now(), neuron.scope.record()
            if (rate := train.frequency.with_doubts_of(settled)).value > 0:
                self.record(time=(began + self.now()) / 2 - stepped, frequency=rate, spikes=len(train.spikes))

    def _checked_ramp(self, rate: Estimate, record: StepRecord, first_interval: float) -> Estimate:
        """The bench ramps a large step, and some current sources' drivers ramp any."""
        source = self.neuron.drive.input
        ramped = abs(self.stop - self.start) > _ROUNDING * source.largest_step or source.unit == "A"
        if ramped and record.took > _SLOWEST_RAMP * first_interval:
            return rate.with_doubt(
                "ramp",
                f"The source took {format_quantity(record.took, 's', digits=2)} to make the step. Take a "
                "smaller step or, if the chip can stand it, raise the input's ramp in the bench file",
            )
        return rate

    def _latency(self, stepper: Stepper, record: StepRecord, jitter: float) -> Estimate:
        unsure, offset = record.waveforms["output"].dt, 0.0
        if not self.input_channel:
            unsure = record.took + _COMMAND_DELAY
            if stepper.first_interval(record) < Sigmas.COVERED * unsure:
                return Estimate(math.nan).with_doubt(
                    "untimed",
                    "The computer cannot time a step this finely. Put the input on a scope channel, and set "
                    "input_channel",
                )
            record, offset = stepper.record(on_output=False), unsure / 2
        if not len(record.onsets):
            return Estimate(math.nan)
        latency = float(record.onsets[0]) + offset
        return Estimate(latency, math.hypot(unsure / 2, record.waveforms["output"].dt / 2, jitter * latency))
