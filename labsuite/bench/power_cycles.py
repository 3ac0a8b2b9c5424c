"""Taking every output down for a moment, for a change of range that could disturb the chip."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from labsuite.bench.output import Output

log = logging.getLogger(__name__)


class PowerCycles:
    """`outputs` are each instrument's guards, in the order of power-up."""

    def __init__(self, outputs: Mapping[str, Sequence[Output]], *, allowed: bool) -> None:
        self._outputs, self._allowed = outputs, allowed
        #: Whether the outputs are changing for the bench's own reasons, of which no driver is told.
        self.rearranging = False

    @contextmanager
    def unpowered(self, asker: str) -> Iterator[None]:
        """What `Driver.unpowered` does on a bench. After an error the outputs stay off."""
        live = [output for outputs in self._outputs.values() for output in outputs if output._on]
        restorers = [output._restorer() for output in live]
        with self.rearrangement():
            if live:
                log.info("%s changes a setting with every output off", asker)
            for output in live:
                if not output._station.plain:
                    output._station.driver.verify()  # restoring would hide that it had dropped out
            for output in reversed(live):
                output._force_off()
            yield
            for restore in restorers:
                restore()

    @contextmanager
    def rearrangement(self) -> Iterator[None]:
        before, self.rearranging = self.rearranging, True
        try:
            yield
        finally:
            self.rearranging = before
