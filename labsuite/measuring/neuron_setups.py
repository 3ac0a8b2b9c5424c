"""The roles and parameters with which any neuron is watched, driven and swept."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

from labsuite.bench.role import Role
from labsuite.instruments.roles import Oscilloscope
from labsuite.measuring.baseline import BaselineSetup
from labsuite.measuring.neuron import Neuron, ScopePlan
from labsuite.measuring.neuron_sweep import NeuronSweep, SweepPlan
from labsuite.measuring.pin import Pin
from labsuite.measuring.pin_setups import InputSetup, SupplySetup
from labsuite.measuring.setup import Setup
from labsuite.values.parameters import Choice, Integer, OptionalQuantity, Quantity


class OutputSetup(Setup):
    """A scope on a neuron's output, and how patiently that is measured."""

    scope = Role(Oscilloscope, "output_channel to the neuron's output")

    output_channel = Integer("Scope channel of the output", default=2, minimum=1, maximum=8)
    polarity: Choice[str] = Choice("Which way the spikes point", ["auto", "up", "down"], default="auto")
    lowest_frequency = Quantity(
        "Lowest frequency",
        "Hz",
        default="0.5 Hz",
        minimum=0.01,
        maximum="10 kHz",
        description="A neuron that fires less often may count as silent.",
    )
    dwell = Quantity("Wait after each step", "s", default=0, minimum=0, maximum=3600)
    settling_tolerance = Quantity("Change that counts as steady", default=0.005, minimum=0, maximum=0.5)
    patience = Quantity("Longest wait for a point to settle", "s", default="2 min", minimum=0, maximum=36_000)
    long_record = Quantity(
        "Long record",
        "s",
        default="1 s",
        minimum=0.1,
        maximum=60,
        description="Pauses are found between bursts that are shorter than this, or than three waits.",
    )
    readings = Integer("Fewest readings of each current", default=2, minimum=2, maximum=1000)
    nplc = Quantity("Mains cycles in a reading", default=1, minimum=0.01, maximum=5)

    def watch(self, supply: Pin, input: Pin | None = None, plan: ScopePlan | None = None) -> Neuron:
        """The neuron behind these pins, which must be on."""
        return Neuron(self, plan or ScopePlan(), supply, input)


class NeuronSetup(Setup):
    """A neuron with a supply, an input and a scope on its output."""

    drive = InputSetup()
    output = OutputSetup()
    power = SupplySetup()

    def power_up(
        self,
        level: float,
        levels: Sequence[float] = (),
        plan: ScopePlan | None = None,
        *,
        currents: bool = True,
    ) -> Neuron:
        """Turn the supply on, and then the input at `level`, on a range for the `levels` to come.

        Without `currents` the ammeters are not used, which is quicker.
        """
        self.drive.check_levels([level, *levels])
        nplc = self.output.nplc if currents else None
        supply, input = self.power.connect(nplc=nplc), self.drive.connect(nplc=nplc)
        supply.on(self.power.supply_voltage, [self.power.supply_voltage])
        input.on(level, levels)
        return self.output.watch(supply, input, plan)


class SweepSetup(Setup):
    """A neuron at a series of inputs, with the checks for drift and leakage that a series allows."""

    idle_level = OptionalQuantity(
        "Idle input",
        unit_of="input",
        description="A level at which the neuron is silent. By default 0, or else the far end of the sweep.",
    )
    board = BaselineSetup()
    neuron = NeuronSetup()

    def plan(
        self,
        levels: Sequence[float],
        scope: ScopePlan | None = None,
        *,
        known_idle: float | None = None,
        spikes_dominate: bool = False,
        back_and_forth: bool = False,
    ) -> AbstractContextManager[NeuronSweep]:
        """Call it in `check`, where it refuses levels that could harm the chip. In `execute`, a `with` block
        on the result powers the neuron up, and the end of that block makes the final checks.

        `known_idle` is a level at which the chip is known to be silent, and to draw little. If it is known
        that `spikes_dominate` the supply current, a large standby current is doubted as the board's leakage.
        For levels that go `back_and_forth`, the ammeters keep the range of their highest reading.
        """
        stated = known_idle if self.idle_level is None else self.idle_level
        idle_levels = list(dict.fromkeys([0.0, max(levels, key=abs)])) if stated is None else [stated]
        self.neuron.drive.check_levels(levels)
        self.neuron.drive.check_levels(idle_levels)
        plan = SweepPlan(
            list(levels), idle_levels, stated is None, known_idle is not None, spikes_dominate, back_and_forth
        )
        return self._running(plan, scope)

    @contextmanager
    def _running(self, plan: SweepPlan, scope: ScopePlan | None) -> Iterator[NeuronSweep]:
        neuron = self.neuron.power_up(plan.idle_levels[0], [*plan.levels, *plan.idle_levels], scope)
        yield (sweep := NeuronSweep(neuron, plan, self.board))
        sweep._conclude()
