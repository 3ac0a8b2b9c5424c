"""The bench of Besrou et al.: two Keithley 6487s and an MSO-X 3024A around one neuron."""

import math
from collections.abc import Mapping

from labsuite import Choice, Integer, Quantity
from labsuite_sim.bench import SimulatedBench
from labsuite_sim.device import Device
from labsuite_sim.instruments.infiniivision import InfiniiVision
from labsuite_sim.instruments.keithley6487 import Keithley6487
from labsuite_sim.lif.chip import LifChip
from labsuite_sim.lif.neuron import Neuron
from labsuite_sim.lif.train import Habits
from labsuite_sim.wiring import Wiring

#: Standard deviations: of threshold voltages between chips and within one, and of each capacitor.
_BETWEEN_CHIPS, _WITHIN_CHIP, _CAPACITORS = 3e-3, 0.6e-3, 0.03
_PROBED = {1: "membrane", 2: "output", 3: "input"}


class LifBench(SimulatedBench):
    """The 28 nm leaky integrate-and-fire neuron, with two picoammeters and an oscilloscope."""

    BENCH_FILE = """\
# The 28 nm LIF neuron. Change the addresses to your own, then run `labsuite bench check` on this file.

# Outputs come up in this order and go down in the reverse, so the input never feeds an unpowered chip.
power_up = ["supply", "input"]

# Source HI to the pad ring and M1's source, and through the ammeter to the neuron's VDD; source LO to ground.
[instruments.supply]
driver = "keithley6487"
address = "GPIB0::21::INSTR"
# Nothing beyond a limit is ever sent. 25 µA is the lowest current limit that a 6487 has.
limits = { voltage = ["0 V", "300 mV"], current = ["-25 uA", "25 uA"] }
ramp = "50 mV"  # the largest step

# Source HI through the ammeter to the input, the gate and drain of M1; source LO to ground.
[instruments.input]
driver = "keithley6487"
address = "GPIB0::22::INSTR"
limits = { voltage = ["0 V", "250 mV"], current = ["-25 uA", "25 uA"] }
ramp = "50 mV"

# Channel 1 to the membrane's buffer, and channel 2 to the output's. Only `neuron.step` needs channel 3, on
# the input: take that probe off for anything else, or the ammeter reads its current.
[instruments.scope]
driver = "infiniivision"
address = "TCPIP0::127.0.0.1::5025::SOCKET"
options = { probe = 1 }  # 10 for 10:1 probes
"""

    PARAMETERS = {
        **SimulatedBench.PARAMETERS,
        "c_mem": Quantity(
            "Membrane capacitance", "F", default=Neuron.c_mem, minimum="0.5 fF", maximum="1 pF"
        ),
        "c_res": Quantity("Reset capacitance", "F", default=Neuron.c_res, minimum="1 fF", maximum="1 pF"),
        "mirror_gain": Quantity(
            "Membrane current over input current", default=Neuron.mirror_gain, minimum=0.001, maximum=10
        ),
        "jitter": Quantity("Scatter of the intervals, over their mean", default=0, minimum=0, maximum=2),
        "adaptation": Quantity(
            "Share of the rate lost after each change", default=0, minimum=0, maximum=0.99
        ),
        "adaptation_time": Quantity("Time constant of that loss", "s", default=3, minimum="1 us"),
        "burst_spikes": Integer("Spikes in a burst; 0 for none", default=0, minimum=0, maximum=100_000),
        "burst_duty": Quantity("Share of the time that bursts fill", default=0.1, minimum=1e-4, maximum=1),
        "output": Choice("Output", ["upright", "inverted"], default="upright"),
        "input_device": Choice("Input transistor", ["pmos", "nmos"], default="pmos"),
    }
    PINS = {"supply": "supply", "input": "input", **{f"scope.{n}": node for n, node in _PROBED.items()}}

    def build_circuit(self) -> LifChip:
        def scattered(name: str, nominal: float) -> float:
            return nominal * math.exp(self.mismatch(name, _CAPACITORS))

        common = self.mismatch("threshold", _BETWEEN_CHIPS)
        neuron = Neuron(
            c_mem=scattered("c_mem", self.parameters["c_mem"]),
            c_inv=scattered("c_inv", Neuron.c_inv),
            c_res=scattered("c_res", self.parameters["c_res"]),
            mirror_gain=self.parameters["mirror_gain"],
            temperature=self.parameters["temperature"],
            shifts={f"m{n}": common + self.mismatch(f"m{n}", _WITHIN_CHIP) for n in range(1, 9)},
        )
        habits = ("jitter", "adaptation", "adaptation_time", "burst_spikes", "burst_duty")
        return LifChip(
            neuron,
            leakage=math.exp(self.mismatch("pad leakage", 0.2)),
            habits=Habits(
                **{name: self.parameters[name] for name in habits}, noise_key=(self.seed, self.chip)
            ),
            inverted=self.parameters["output"] == "inverted",
            nmos=self.parameters["input_device"] == "nmos",
        )

    def build_instruments(self, wiring: Wiring) -> Mapping[str, Device]:
        return {
            "GPIB0::21::INSTR": Keithley6487(wiring, "supply"),
            "GPIB0::22::INSTR": Keithley6487(wiring, "input"),
            "TCPIP0::127.0.0.1::5025::SOCKET": InfiniiVision(wiring, _PROBED),
        }


class PulsedLifBench(LifBench):
    """The leaky integrate-and-fire neuron with an NMOS input, driven by the oscilloscope's generator."""

    BENCH_FILE = """\
# A neuron driven by pulses. Change the addresses to your own, then run `labsuite bench check` on this file.
power_up = ["supply", "scope"]

# Source HI through the ammeter to VDD; source LO to ground.
[instruments.supply]
driver = "keithley6487"
address = "GPIB0::21::INSTR"
limits = { voltage = ["0 V", "300 mV"], current = ["-25 uA", "25 uA"] }
ramp = "50 mV"

# Channel 1 to the membrane's buffer, and channel 2 to the output's. Gen Out to the input and to channel 3.
[instruments.scope]
driver = "infiniivision"
address = "TCPIP0::127.0.0.1::5025::SOCKET"
limits = { voltage = ["0 V", "250 mV"] }
options = { probe = 1 }  # 10 for 10:1 probes
"""

    PARAMETERS = {
        **LifBench.PARAMETERS,
        "input_device": Choice("Input transistor", ["pmos", "nmos"], default="nmos"),
    }
    PINS = {**{key: pin for key, pin in LifBench.PINS.items() if key != "input"}, "scope.generator": "input"}

    def build_instruments(self, wiring: Wiring) -> Mapping[str, Device]:
        return {
            "GPIB0::21::INSTR": Keithley6487(wiring, "supply"),
            "TCPIP0::127.0.0.1::5025::SOCKET": InfiniiVision(wiring, _PROBED, generator="input"),
        }
