"""One pin of the chip: its source, and the ammeter in series with it."""

import math
from collections.abc import Sequence

from labsuite.bench.sources import Source
from labsuite.errors import InputError
from labsuite.instruments.abilities import ToleratesCompliance
from labsuite.measuring.contact import check_contact, confirm_contact
from labsuite.measuring.first_look import hold_one_range
from labsuite.measuring.meter import Meter
from labsuite.measuring.setup import Host
from labsuite.values.estimate import Estimate


class Pin:
    """A setup's `connect` gives one, with its ammeter zeroed and its source still off."""

    def __init__(
        self, procedure: Host, name: str, source: Source, meter: Meter | None, compliance: float
    ) -> None:
        self._procedure, self._name, self._meter, self._compliance = procedure, name, meter, compliance
        self.source = source
        self._compliance_teller: ToleratesCompliance | None = None

    @property
    def has_meter(self) -> bool:
        return self._meter is not None

    @property
    def meter(self) -> Meter:
        if self._meter is None:
            raise InputError(f"the bench has no ammeter in series with the {self._name}")
        return self._meter

    def on(self, level: float, levels: Sequence[float] = ()) -> None:
        """Turn on at `level`. The source keeps one range for the `levels` to come, if that is fine enough."""
        hold_one_range(self.source, levels, also=level)
        bench = self._procedure.bench
        if self.source.unit == "A" and bench.plays(ToleratesCompliance, self._name):
            # A neuron that is stuck takes no more current. That is a result, and no fault of the bench.
            self._compliance_teller = bench.role(ToleratesCompliance, self._name)
            self._compliance_teller.tolerates_compliance = True
        self.source.on(level, compliance=self._compliance)

    def applied(self) -> Estimate:
        """The level that reaches the pin now."""
        level = self.source.estimate(self.source.level)
        if self._compliance_teller and self._compliance_teller.in_compliance():
            message = (
                f"The {self._name} pin reached the source's compliance, so less current flowed than was set"
            )
            return level.with_doubt("compliance", message)
        return level

    def check_contact(self, level: float, *, least: float, most: float, confirm: bool = False) -> Estimate:
        """Turn on gently, go to `level`, and give the current into the pin; NaN if nothing measures it.

        Raises `ChipError` for less than `least`, an empty socket, and for more than `most`, a short. With
        `confirm`, a current that is still moving, or that a leaky board could explain, is doubted.
        """
        if self._meter is None:
            self.source.on(level, compliance=self._compliance)
            return self.applied() if self.source.unit == "A" else Estimate(math.nan)
        current = check_contact(
            self.source,
            self._meter,
            level,
            least=least,
            most=most,
            compliance=self._compliance,
            pin=self._name,
        )
        return confirm_contact(self._procedure, self.source, self._meter, current) if confirm else current

    def _oriented(self, reading: Estimate, sign: float, reference: float = 0.0) -> Estimate:
        meter, finding = self.meter, f"{self._name} ammeter's direction"
        before, reading = meter.direction, meter.orient(reading, sign, reference)
        if meter.direction != before:
            self._procedure.log.info(
                "The %s's ammeter is wired the other way round; its readings are turned", self._name
            )
            if meter.contradicted:
                message = (
                    f"The {self._name} current changed its sign, so the ammeter's direction is not known. "
                    "Check its wiring and zero"
                )
                self._procedure.keep_finding(finding, Estimate(math.nan).with_doubt("impossible", message))
        return reading.depending_on(finding)
