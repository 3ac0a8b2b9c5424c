"""The board's own leakage, for any chip."""

from labsuite import Ammeter, Figure, Plot, Procedure, Role, Source
from labsuite.toolkit import InputSetup, Pin, SupplySetup, with_uncertainties

#: An empty socket that draws more amperes than this is shorted.
_MOST_LEAKAGE = 10e-6
_SUPPLY_COLUMNS = ["supply_voltage (V)", *with_uncertainties("board_current (A)")]


class Baseline(Procedure):
    """Measure the board's leakage with an empty socket, for the `baseline` of other procedures."""

    BENCH = "lif"
    power = SupplySetup(supply_meter=Role(Ammeter, "in series with the supply", instrument="supply"))
    drive = InputSetup(input=Role(Source, "HI to the input pin, if the chip has one", optional=True))

    DATA_COLUMNS = _SUPPLY_COLUMNS
    SUMMARY = {"board_current": Figure("A", "What the board leaks from the supply")}

    def check(self) -> None:
        source = self.drive.input
        self._input_levels: list[float] = []
        if source is not None and source.unit == "V":  # its leakage lies on a line between these two
            self._input_levels = [source.limit.nearest(level) for level in (0.0, self.power.supply_voltage)]
            self.drive.check_levels(self._input_levels)
            self.DATA_COLUMNS = [
                *_SUPPLY_COLUMNS,
                "input_level (V)",
                *with_uncertainties("input_current (A)"),
            ]
            self.PLOTS = [Plot("input_level", "input_current", title="Leakage at the input")]

    def execute(self) -> None:
        self.ask("Take the chip out of the socket.")
        voltage, supply = self.power.supply_voltage, self.power.connect()
        pad = self.drive.connect() if self._input_levels else None
        supply.check_contact(voltage, least=0, most=_MOST_LEAKAGE)
        if pad and pad.has_meter:
            pad.check_contact(self._input_levels[-1], least=0, most=_MOST_LEAKAGE)
        metered = [pin for pin in (supply, pad) if pin and pin.has_meter]
        self._follow_zeros(metered)
        self.report("board_current", current := supply.meter.read_current(5))
        if pad not in metered:
            self.record(supply_voltage=voltage, board_current=current)
        for level in reversed(self._input_levels) if pad in metered else ():
            metered[1].source.set(level)
            self.sleep(1)
            at_input = metered[1].meter.read_current(5)
            self.record(
                supply_voltage=voltage, board_current=current, input_level=level, input_current=at_input
            )

    def _follow_zeros(self, pins: list[Pin]) -> None:
        """A cable's charging and a meter's drift both show as a slope."""
        for _ in range(4):
            self.sleep(1)
            for pin in pins:
                pin.meter.note_idle(pin.meter.read_current(3))
