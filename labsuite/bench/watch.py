"""Notices what goes wrong between measurements: a source turns off, or the guardian takes over."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from labsuite.bench.output import Output
from labsuite.bench.power import Power, PowerOwner
from labsuite.bench.properties import Properties
from labsuite.bench.sources import Source
from labsuite.errors import BenchError, ChipError, UnsafeError, describe
from labsuite.instruments.clock import CHECK_INTERVAL

log = logging.getLogger(__name__)
#: A check takes some milliseconds, so it prefers a wait that has this many seconds left.
_ROOM = 0.25
#: Seconds for which a check is put off if every wait is shorter than that.
_LONGEST_DELAY = 1.0


class Watch:
    """After a failure it turns every output off, and the bench refuses all further use."""

    def __init__(self, bench: PowerOwner, power: Power) -> None:
        self._bench, self._power = bench, power
        self.failure: Exception | None = None
        #: Surrounds each check. A recording uses it to leave out their traffic, which depends on real time.
        self.around_check: Callable[[], AbstractContextManager[object]] = nullcontext
        #: Another thread that holds it may use the instruments during `in_background`.
        self.in_use = threading.RLock()
        self._checked_at = time.monotonic()
        #: Each source's count of exchanges at the last check.
        self._exchanges: dict[Source, int] = {}
        self._thread = threading.get_ident()

    def start(self) -> None:
        self._thread = threading.get_ident()
        self._bench.clock._watch = self

    def raise_if_failed(self) -> None:
        """It sends nothing to an instrument, unless it has to turn the outputs off."""
        self.ask_guardian()
        if self.failure:
            raise self.failure

    def ask_guardian(self) -> None:
        if self._bench.guardian and not self.failure and (failure := self._bench.guardian.failure()):
            self.failure = failure
            # A ramp down from the levels last sent would first raise what the guardian has lowered.
            for output in self._outputs_on():
                if isinstance(output, Properties):
                    with self._bench.clock.shielded():
                        for level in list(output._levels):
                            output._take_over(level)
            self._fail(failure)

    def _outputs_on(self) -> list[Output]:
        return [output for outputs in self._power.outputs.values() for output in outputs if output._on]

    def check_if_due(self, seconds_left: float = _ROOM) -> None:
        self.ask_guardian()
        delay = 0.0 if seconds_left >= _ROOM else _LONGEST_DELAY
        if time.monotonic() - self._checked_at >= CHECK_INTERVAL + delay:
            self.check()

    def check(self) -> None:
        """Ask whether each source still drives the chip. `Driver.verify` is not used: it may measure."""
        self._checked_at = time.monotonic()
        try:
            with self._bench.clock.shielded(), self.around_check():
                for output in self._outputs_on():
                    if isinstance(output, Source) and not self.failure:
                        self._check_source(output)
        except Exception as error:
            self.ask_guardian()  # whose rescue would be the cause
            if not self.failure:
                self._fail(error)

    def _check_source(self, source: Source) -> None:
        driver = source._station.driver
        exchanges = driver.exchanges
        if not driver.get_output():
            raise BenchError(
                f"{source._name}: the output turned off during a wait; "
                "check the interlock and the front panel"
            )
        if self._exchanges.get(source, 0) != exchanges:  # it may be in the middle of a change
            self._exchanges[source] = exchanges
            self._checked_at = time.monotonic() - CHECK_INTERVAL / 2
        else:
            try:
                driver.verify_at_rest()
            except ChipError:  # compliance may pass, but no pin may be driven while the supply is in it
                if source is self._power.rails.supply and len(self._outputs_on()) > 1:
                    raise
        driver.exchanges = exchanges  # nothing was set or measured, so the next row needs no more checks

    def _fail(self, failure: Exception) -> None:
        self.failure = failure
        try:
            self._power.take_down()
            outcome = "Every output is off now"
        except UnsafeError as error:  # the end of the run tries again
            outcome = str(error)
        log.warning("%s. %s", describe(failure), outcome, extra={"for_thread": self._thread})

    @contextmanager
    def in_background(self) -> Iterator[None]:
        """For a wait that is not on the bench's clock, such as a question to the operator."""
        over = threading.Event()

        def keep_checking() -> None:
            while not over.wait(0.1):
                with self.in_use:
                    self.check_if_due()

        thread = threading.Thread(target=keep_checking, name="bench watch", daemon=True)
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join()
