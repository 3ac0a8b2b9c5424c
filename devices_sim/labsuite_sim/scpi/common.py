"""What every SCPI instrument has: the error queue, the status registers and the everyday commands.

IEEE 488.2 sections 10 and 11; SCPI-99 volume 2, chapters STATus and SYSTem.
"""

from abc import abstractmethod
from collections import deque
from typing import ClassVar, Literal

from labsuite_sim.device import Device
from labsuite_sim.scpi.commands import Setting, command
from labsuite_sim.scpi.syntax import ScpiError

OPERATION_COMPLETE, POWER_ON = 1, 128
_EVENT_BITS = {1: 32, 2: 16, 3: 8, 4: 4}  # by the hundreds of a negative error code

Register = Literal["operation", "questionable"]


class CommonCommands(Device):
    """The part of `ScpiDevice` that answers for any instrument. An instrument's own commands go first."""

    IDENTITY: str
    NO_ERROR: ClassVar[str] = '0,"No error"'
    ERROR_QUEUE: ClassVar[int] = 10
    SCPI_VERSION: ClassVar[str] = "1999.0"

    _clear_at_power_on = Setting("*PSC", True)
    _beeper_on = Setting(":SYSTem:BEEPer:STATe", True)
    _screen_on = Setting(":DISPlay[:ENABle]", True)
    _screen_text = Setting(":DISPlay[:WINDow<1>]:TEXT[:DATA]", "")
    _screen_text_on = Setting(":DISPlay[:WINDow<1>]:TEXT:STATe", False)

    @abstractmethod
    def reset(self) -> None: ...

    def report(self, error: ScpiError) -> None:
        """Put an error in the queue."""
        self.event_status |= _EVENT_BITS.get(-error.code // 100, 16)
        if len(self.errors) < self.ERROR_QUEUE:
            self.errors.append(error.with_traceback(None))
        else:
            self.errors[-1] = ScpiError(-350)

    def status_condition(self, register: Register) -> int:
        """The bits of that register that hold now."""
        return 0

    def latch_status(self, register: Register, bits: int) -> None:
        """Note events, which stay until they are read."""
        self._latched[register] |= bits

    def _power_on_status(self) -> None:
        self.errors: deque[ScpiError] = deque()
        self.event_status = POWER_ON
        self._enables = {"event": 0, "service": 0, "operation": 0, "questionable": 0}
        self._latched = {"operation": 0, "questionable": 0}

    def _read_latched(self, register: Register) -> int:
        events, self._latched[register] = self._latched[register], 0
        return events

    @command("*IDN?")
    def _identify(self) -> str:
        return self.IDENTITY

    @command("*OPT?")
    def _installed_options(self) -> str:
        return "0"

    @command("*RST", ":SYSTem:PRESet")
    def _reset(self) -> None:
        self.reset()

    @command("*CLS")
    def clear_status(self) -> None:
        self.errors.clear()
        self.event_status = 0
        self._latched = dict.fromkeys(self._latched, 0)

    @command("*ESR?")
    def _read_event_status(self) -> int:
        status, self.event_status = self.event_status, 0
        return status

    @command("*ESE")
    def _enable_events(self, mask: int) -> None:
        self._enables["event"] = mask & 0xFF

    @command("*ESE?")
    def _enabled_events(self) -> int:
        return self._enables["event"]

    @command("*SRE")
    def _enable_service(self, mask: int) -> None:
        self._enables["service"] = mask & 0xBF

    @command("*SRE?")
    def _enabled_service(self) -> int:
        return self._enables["service"]

    @command("*STB?")
    def status_byte(self) -> int:
        events = self.event_status & self._enables["event"]
        status = 4 * bool(self.errors) + 16 * bool(self.output) + 32 * bool(events)
        status += 8 * bool(self._latched["questionable"] & self._enables["questionable"])
        status += 128 * bool(self._latched["operation"] & self._enables["operation"])
        return status + 64 * bool(status & self._enables["service"])

    @command("*OPC")
    def _complete(self) -> None:
        self.event_status |= OPERATION_COMPLETE

    @command("*OPC?")
    def _completed(self) -> int:
        return 1

    @command("*TST?")
    def _self_test(self) -> int:
        return 0

    @command("*WAI")
    def _accept(self) -> None:
        """Commands already run one after another."""

    @command(":SYSTem:LOCal", ":SYSTem:REMote", ":SYSTem:RWLock", ":SYSTem:BEEPer[:IMMediate]")
    def _front_panel(self, *tone: float) -> None:
        """There are no keys to lock, and no one to hear."""

    @command(":DISPlay[:WINDow<1>]:TEXT:CLEar")
    def _clear_text(self) -> None:
        self._screen_text = ""

    @command(":SYSTem:VERSion?")
    def _version(self) -> str:
        return self.SCPI_VERSION

    @command(":STATus:PRESet")
    def _preset_status(self) -> None:
        self._enables.update(operation=0, questionable=0)

    @command(":STATus:OPERation:ENABle")
    def _enable_operation(self, mask: int) -> None:
        self._enables["operation"] = mask & 0x7FFF

    @command(":STATus:OPERation:ENABle?")
    def _enabled_operation(self) -> int:
        return self._enables["operation"]

    @command(":STATus:OPERation:CONDition?")
    def _operation_condition(self) -> int:
        return self.status_condition("operation")

    @command(":STATus:OPERation[:EVENt]?")
    def _operation_events(self) -> int:
        return self._read_latched("operation")

    @command(":STATus:QUEStionable:ENABle")
    def _enable_questionable(self, mask: int) -> None:
        self._enables["questionable"] = mask & 0x7FFF

    @command(":STATus:QUEStionable:ENABle?")
    def _enabled_questionable(self) -> int:
        return self._enables["questionable"]

    @command(":STATus:QUEStionable:CONDition?")
    def _questionable_condition(self) -> int:
        return self.status_condition("questionable")

    @command(":STATus:QUEStionable[:EVENt]?")
    def _questionable_events(self) -> int:
        return self._read_latched("questionable")

    @command(":SYSTem:ERRor:COUNt?")
    def _count_errors(self) -> int:
        return len(self.errors)

    @command(":SYSTem:ERRor:ALL?")
    def _all_errors(self) -> str:
        return ",".join(self.next_error() for _ in range(len(self.errors) or 1))

    @command(":SYSTem:CLEar", ":SYSTem:ERRor:CLEar", ":STATus:QUEue:CLEar")
    def _clear_errors(self) -> None:
        self.errors.clear()

    @command(":SYSTem:ERRor[:NEXT]?", ":STATus:QUEue[:NEXT]?")
    def next_error(self) -> str:
        if not self.errors:
            return self.NO_ERROR
        error = self.errors.popleft()
        return f'{error.code:+d},"{error.text}"'
