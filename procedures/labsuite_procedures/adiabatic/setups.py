"""How the array is powered, and how its monitor outputs are watched."""

from collections.abc import Callable
from typing import NamedTuple

from labsuite import Ammeter, Estimate, EventBoard, Oscilloscope, Quantity, Role, VoltageSource
from labsuite.toolkit import Meter, Setup, SupplySetup
from labsuite_procedures.adiabatic.chip import Chip
from labsuite_procedures.adiabatic.monitors import Monitors
from labsuite_procedures.adiabatic.wiring_check import check_wiring

#: A chip draws more than the first of these currents, and less than the second.
LEAST_CURRENT, _MOST_CURRENT = 10e-9, 2e-3
#: What looped spikes may add to the idle current.
_SPIKE_CURRENT = 5e-6
#: Where the paper's voltages hold, and where its energies do.
AT_SUPPLY = {"supply_voltage": 1.8}
AT_TYPICAL = {**AT_SUPPLY, "corner": "TM", "temperature": None, "gates": "resized"}

SUPPLY = {
    "supply": Role(VoltageSource, "HI to VDD"),
    "supply_meter": Role(Ammeter, "in series with VDD", instrument="supply"),
    "supply_voltage": Quantity("Supply voltage", "V", default=1.8, minimum=1.2, maximum=1.98),
    "compliance": "2.5 mA",  # a hot, fast chip leaks more than the 6487's next lower limit of 250 µA
}


class PoweredArray(NamedTuple):
    chip: Chip
    meter: Meter
    vdd: Estimate
    sleep: Callable[[float], None]


class ArraySetup(Setup):
    """The array's supply, and the board that carries it."""

    board = Role(EventBoard, "carries the chip and its inductors")
    power = SupplySetup(**SUPPLY)

    def power_up(self) -> PoweredArray:
        """Refuse an empty socket or a short, and put the registers in a known state."""
        supply = self.power.connect()
        idle = supply.check_contact(self.power.supply_voltage, least=LEAST_CURRENT, most=_MOST_CURRENT)
        # Spikes must not overload the range, and a change of range must not make the chip forget.
        supply.meter.configure_ammeter(full_scale=1.5 * idle.value + _SPIKE_CURRENT)
        array = PoweredArray(Chip(self.board), supply.meter, supply.applied(), self.procedure.sleep)
        array.chip.prepare()
        return array

    def shutdown(self) -> None:
        self.board.stop()


class MonitorSetup(Setup):
    """The array, with a scope on its monitor outputs."""

    scope = Role(Oscilloscope, "channel 1 on V_m+, 2 on V_m-, 3 on the word-line monitor")
    array = ArraySetup()

    def power_up(self, neuron: int = 0) -> tuple[PoweredArray, Monitors]:
        """Also check, on that neuron, how the monitor outputs reach the scope."""
        array = self.array.power_up()
        monitors = Monitors(self.procedure, self.scope, array.chip, array.vdd.value)
        check_wiring(monitors, neuron, array.vdd)
        return array, monitors
