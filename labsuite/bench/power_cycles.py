"""Taking every output down for a moment, for a change of range that could disturb the chip."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from labsuite.bench.output import Output

log = logging.getLogger(__name__)


class PowerCycles:
    """`outputs` are each instrument's guards, in the order of power-up.

    A run has begun to measure once it has stored a result with an output on. From then on a power cycle
    is made only if it is `allowed` or cannot be avoided, and it raises a doubt.
    """

    def __init__(self, outputs: Mapping[str, Sequence[Output]], *, allowed: bool) -> None:
        self._outputs, self._allowed = outputs, allowed
        self._measuring = False
        #: Whether the outputs are changing for the bench's own reasons, of which no driver is told.
        self.rearranging = False

    def note_result(self) -> None:
        self._measuring = self._measuring or bool(self._live())

    def note_change(self) -> None:
        """Call it before an output changes. A chip that was without power has no state to lose."""
        self._measuring = self._measuring and bool(self._live())

    def may_cut_power(self) -> bool:
        return self._allowed or not self._measuring

    @contextmanager
    def unpowered(self, asker: str, doubt: Callable[[str, str], None]) -> Iterator[bool]:
        """What `Driver.unpowered` does on a bench. After an error the outputs stay off."""
        live = self._live()
        restorers = [output._restorer() for output in live]
        with self.rearrangement():
            if live:
                log.info("%s changes a setting with every output off", asker)
            for output in live:
                if not output._station.plain:
                    output._station.driver.verify()  # restoring would hide that it had dropped out
            if doubted := bool(live) and self._measuring:
                doubt("power_cycle", self._explanation(asker))
            for output in reversed(live):
                output._force_off()
            yield doubted
            for restore in restorers:
                restore()

    @contextmanager
    def rearrangement(self) -> Iterator[None]:
        before, self.rearranging = self.rearranging, True
        try:
            yield
        finally:
            self.rearranging = before

    def _live(self) -> list[Output]:
        return [output for outputs in self._outputs.values() for output in outputs if output._on]

    def _explanation(self, asker: str) -> str:
        advice = (
            "The bench file's allow_power_cycles allows this"
            if self._allowed
            else "It could not be avoided. Start with the highest current, or give the ammeter a fixed range"
        )
        return (
            f"The chip's power was turned off and on during the measurement, so that {asker} could change "
            f"its range. The chip may have lost its state. {advice}"
        )
