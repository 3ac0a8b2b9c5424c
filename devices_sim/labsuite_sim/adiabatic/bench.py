"""The `adiabatic` bench: the array on the FPGA board, a 6487 as its supply, and a scope on its monitors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from labsuite import Choice, OptionalQuantity, Quantity
from labsuite.toolkit import Clock
from labsuite_sim.adiabatic.chip import AdiabaticChip
from labsuite_sim.adiabatic.crossbar import BANKS, SOMAS
from labsuite_sim.adiabatic.design import CORNERS, INDUCTOR_TOLERANCE, NEURONS, RESONANCES, Design
from labsuite_sim.adiabatic.history import NODES
from labsuite_sim.adiabatic.neurons import Mismatch, Neurons
from labsuite_sim.bench import SimulatedBench
from labsuite_sim.board.device import SimulatedBoard
from labsuite_sim.device import Device
from labsuite_sim.instruments.infiniivision import InfiniiVision
from labsuite_sim.instruments.keithley6487 import Keithley6487
from labsuite_sim.wiring import Wiring

SUPPLY, SCOPE, BOARD = "GPIB0::22::INSTR", "TCPIP0::127.0.0.1::5025::SOCKET", "/dev/ttyUSB1"


class AdiabaticBench(SimulatedBench):
    """The 180 nm adiabatic array of 256 neurons, on the FPGA board."""

    BENCH_FILE = f"""\
# The 180 nm adiabatic neuron array on the FPGA board. Put in your own addresses.
power_up = ["supply"]

# V-SOURCE HI to the ammeter's INPUT HI; INPUT LO to VDD, never to ground; V-SOURCE LO to ground.
[instruments.supply]
driver = "keithley6487"
address = "{SUPPLY}"
limits = {{ voltage = ["0 V", "2 V"], current = ["-2.5 mA", "2.5 mA"] }}
ramp = "300 mV"

# Channel 1 on the positive membrane monitor, 2 on the negative one, 3 on the word-line monitor.
# Put the scope's own address here.
[instruments.scope]
driver = "infiniivision"
address = "{SCOPE}"

# The board's serial port, such as COM4 on Windows.
[instruments.board]
driver = "aer_board"
address = "{BOARD}"
options = {{ baud_rate = 12000000 }}
"""
    PARAMETERS = {
        **SimulatedBench.PARAMETERS,
        "temperature": OptionalQuantity(
            "Temperature",
            "K",
            minimum=200,
            maximum=450,
            description="If empty, the corner's in the paper: 27 °C (TM), 0 °C (WP) or 100 °C (WS).",
        ),
        "corner": Choice("Process corner", list(CORNERS), default="TM"),
        "c_soma": Quantity("Soma capacitance", "F", default=Design.c_soma, minimum="10 pF", maximum="250 pF"),
        "c_lsb": Quantity("LSB capacitance", "F", default=Design.c_lsb, minimum="2 fF", maximum="40 fF"),
        "threshold": Quantity(
            "Firing threshold", "V", default=Design.threshold, minimum="10 mV", maximum=1.5
        ),
        "gates": Choice(
            "Transmission gates",
            ["resized", "fixed"],
            default="resized",
            description="Resized for each inductor as in the paper, or fixed at their size for 500 kHz.",
        ),
    }
    PINS = {"supply": "vdd", **{f"scope.{channel}": node for channel, node in enumerate(NODES, start=1)}}
    circuit: AdiabaticChip

    def __init__(self, clock: Clock, **options: Any) -> None:
        super().__init__(clock, **options)
        errors = [self.wiring.calibration_error(f"inductor {f:g}", INDUCTOR_TOLERANCE) for f in RESONANCES]
        self.circuit.neurons.design = replace(self.circuit.neurons.design, inductor_errors=tuple(errors))

    def build_circuit(self) -> AdiabaticChip:
        given = self.parameters
        corner = CORNERS[given["corner"]]
        design = Design(
            given["c_lsb"],
            given["c_soma"],
            given["threshold"],
            corner,
            given["temperature"] or corner.temperature,
            resized=given["gates"] == "resized",
        )
        mismatch = Mismatch(
            lsb=self.mismatch("lsb", 0.4 / 10, BANKS),
            soma=self.mismatch("soma", 1.6 / 51, NEURONS) + self.mismatch("soma half", 0.001, SOMAS),
            threshold=self.mismatch("threshold", 3e-3, NEURONS),
        )
        return AdiabaticChip(Neurons(design, mismatch))

    def build_instruments(self, wiring: Wiring) -> Mapping[str, Device]:
        return {
            SUPPLY: Keithley6487(wiring, "vdd"),
            SCOPE: InfiniiVision(wiring, dict(enumerate(NODES, start=1))),
            BOARD: SimulatedBoard(wiring, self.circuit),
        }
