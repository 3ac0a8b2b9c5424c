"""A bench of our own design for the resonate-and-fire neuron."""

import math
from collections.abc import Mapping

from labsuite import Choice, Quantity
from labsuite_sim.bench import SimulatedBench
from labsuite_sim.device import Device
from labsuite_sim.instruments.agilent33500 import Agilent33500
from labsuite_sim.instruments.infiniivision import InfiniiVision
from labsuite_sim.instruments.keithley6221 import Keithley6221
from labsuite_sim.instruments.keithley6487 import Keithley6487
from labsuite_sim.raf.neuron import CORNERS, NOMINAL_SUPPLY, Half, Neuron
from labsuite_sim.wiring import Wiring

#: Relative standard deviations between chips, and the comparator's offset in volts.
_STATE_CAPACITOR, _FRINGE_CAPACITOR, _TRANSCONDUCTOR, _COMPARATOR = 0.01, 0.05, 0.04, 3e-3


class RafBench(SimulatedBench):
    """The 22 nm resonate-and-fire neuron, with a supply, a bias source, two clocks and an oscilloscope."""

    BENCH_FILE = """\
# The 22 nm resonate-and-fire neuron. Change the addresses to your own, then run `labsuite bench check`.

# Outputs come up in this order and go down in the reverse, so nothing feeds an unpowered chip.
power_up = ["supply", "bias", "clocks", "scope"]

# V-SOURCE HI to the ammeter's INPUT HI; INPUT LO to VDD, never to ground; V-SOURCE LO to ground.
[instruments.supply]
driver = "keithley6487"
address = "GPIB0::21::INSTR"
# Nothing beyond a limit is ever sent. 25 µA is the lowest current limit that a 6487 has.
limits = { voltage = ["0 V", "880 mV"], current = ["-25 uA", "25 uA"] }
ramp = "200 mV"  # the largest step

# Output HI to the bias pin, LO to ground. The voltage limit is its compliance.
# Fit a clamp on the pin, since a 6221 can overshoot by 2 V, and close its interlock.
[instruments.bias]
driver = "keithley6221"
address = "GPIB0::12::INSTR"
limits = { current = ["0 A", "20 nA"], voltage = ["0 V", "880 mV"] }
ramp = "2 nA"

# Output 1 to the switching clock of u, and output 2 to that of v. No 50 Ω terminations.
[instruments.clocks]
driver = "agilent33500"
address = "TCPIP0::127.0.0.1::5026::SOCKET"  # put the generator's own address here
limits = { voltage = ["0 V", "880 mV"], frequency = ["0 Hz", "5 MHz"] }

# Channels 1, 2 and 3 to the buffers of u, v and the comparator. Gen Out to the input and to channel 4.
[instruments.scope]
driver = "infiniivision"
address = "TCPIP0::127.0.0.1::5025::SOCKET"  # put the scope's own address here
limits = { voltage = ["0 V", "880 mV"], frequency = ["0 Hz", "5 MHz"] }
options = { probe = 1 }  # 10 for 10:1 probes
"""

    PARAMETERS = {
        **SimulatedBench.PARAMETERS,
        "c_state": Quantity(
            "Capacitance of each state", "F", default="100 fF", minimum="1 fF", maximum="1 nF"
        ),
        "c_fringe": Quantity("Each switched capacitor", "F", default="0.1 fF", minimum=0, maximum="1 pF"),
        "threshold": Quantity("Threshold above the common mode", "V", default=0.1, minimum=0, maximum=0.4),
        "vdd": Quantity(
            "Core voltage with 0.8 V at the supply pin", "V", default=NOMINAL_SUPPLY, minimum=0, maximum=1.2
        ),
        "corner": Choice("Process corner", list(CORNERS), default="TT"),
        "bias_offset": Quantity("Offset of the 6221", "A", default=0, minimum="-10 pA", maximum="10 pA"),
        "coupling": Quantity("Input capacitor, over the designed one", default=1, minimum=0.001, maximum=2),
    }
    PINS = {
        "supply": "supply",
        "bias": "bias",
        "clocks.1": "clock_u",
        "clocks.2": "clock_v",
        "scope.1": "u",
        "scope.2": "v",
        "scope.3": "spike",
        "scope.4": "input",
        "scope.generator": "input",
    }

    def build_circuit(self) -> Neuron:
        def half(state: str) -> Half:
            return Half(
                self.parameters["c_state"] * math.exp(self.mismatch(f"c_state {state}", _STATE_CAPACITOR)),
                self.parameters["c_fringe"] * math.exp(self.mismatch(f"c_fringe {state}", _FRINGE_CAPACITOR)),
                math.exp(self.mismatch(f"gm {state}", _TRANSCONDUCTOR)),
            )

        return Neuron(
            half("u"),
            half("v"),
            threshold=self.parameters["threshold"] + self.mismatch("threshold", _COMPARATOR),
            supply_share=self.parameters["vdd"] / NOMINAL_SUPPLY,
            temperature=self.parameters["temperature"],
            corner=self.parameters["corner"],
            coupling=self.parameters["coupling"],
            noise_key=(self.seed, self.chip),
        )

    def build_instruments(self, wiring: Wiring) -> Mapping[str, Device]:
        return {
            "GPIB0::21::INSTR": Keithley6487(wiring, "supply"),
            "GPIB0::12::INSTR": Keithley6221(wiring, "bias", offset=self.parameters["bias_offset"]),
            "TCPIP0::127.0.0.1::5026::SOCKET": Agilent33500(wiring, {1: "clock_u", 2: "clock_v"}),
            "TCPIP0::127.0.0.1::5025::SOCKET": InfiniiVision(
                wiring, {1: "u", 2: "v", 3: "spike", 4: "input"}, generator="input"
            ),
        }
