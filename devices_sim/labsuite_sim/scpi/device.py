"""The base of every simulated SCPI instrument: how it takes messages and answers them."""

from collections import deque
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import ClassVar

from labsuite_sim.scpi.commands import Handler, declarations
from labsuite_sim.scpi.common import CommonCommands
from labsuite_sim.scpi.syntax import Header, ScpiError, parse, split
from labsuite_sim.wiring import Wiring

_INPUT_BUFFER = 1 << 16
_declarations = cache(declarations)


@dataclass
class _Message:
    commands: deque[str]
    path: tuple[str, ...] = ()
    replies: list[bytes] = field(default_factory=list)


class ScpiDevice(CommonCommands):
    """Declare commands with `Setting` and `@command`, and drive the pins in `apply`.

        class Supply(ScpiDevice):
            IDENTITY = "ACME,PS1,SIMULATED,1.0"  # that word marks a run as simulated
            level = Setting("[:SOURce]:VOLTage[:LEVel]", 0.0, 0, 5)
            enabled = Setting(":OUTPut[:STATe]", False)

            def apply(self) -> None:
                self.drive("vdd", Drive("voltage", self.level) if self.enabled else Drive())

            @command(":MEASure:CURRent?")
            def measure(self) -> float:
                start = self.clock.now()
                self.clock.spend(0.02)
                return self.wiring.current("vdd", start, self.clock.now())

    `__init__` ends with `reset` and `apply`, so a subclass sets what those need before it calls `super()`.
    """

    NUMBER_FORMAT: ClassVar[str] = "+.6E"
    #: Whether a header may be cut anywhere between its short and its long form.
    LOOSE: ClassVar[bool] = False
    #: Seconds that each message takes.
    LATENCY: ClassVar[float] = 1e-3
    #: The speed of the link.
    bytes_per_second = 1e6
    terminator = b"\n"

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self.power_on()

    def reset(self) -> None:
        """Restore every `Setting`. Extend it for the rest of the state."""
        for name, setting in _declarations(type(self))[0].items():
            setattr(self, name, setting.initial())

    def apply(self) -> None:
        """Bring the pins in line with the settings. Called after every command that is not a query."""

    def busy(self) -> bool:
        """Whether an operation in progress holds back the commands that follow it."""
        return False

    def power_on(self) -> None:
        self._power_on_status()
        self.clear()
        self.reset()
        self.apply()

    def clear(self) -> None:
        super().clear()
        self._input = b""
        self._messages: deque[_Message] = deque()

    def opened(self) -> None:
        self._input = b""

    def receive(self, data: bytes) -> None:
        self.clock.spend(len(data) / self.bytes_per_second)
        data = self._input + data
        *lines, self._input = (data.replace(b"\r", b"\n") if self.serial else data).split(b"\n")
        if len(self._input) > _INPUT_BUFFER:
            self._input = b""
            self.report(ScpiError(-363))
        for line in filter(bytes.strip, lines):
            self.clock.spend(self.LATENCY)
            self._messages.append(_Message(deque(filter(None, split(line.decode("latin-1"), ";")))))
            self.advance()

    def advance(self) -> None:
        while self._messages and not self.busy():
            message = self._messages[0]
            if message.commands:
                self._execute(message)
                continue
            self._messages.popleft()
            if message.replies:
                self.clock.spend((sum(map(len, message.replies)) + 1) / self.bytes_per_second)
                self.send(b";".join(message.replies))
                self.send(self.terminator)

    def admit(self, header: Header, suffixes: tuple[int, ...]) -> None:
        """Raise `ScpiError` for a command that this model lacks."""

    def reply_header(self, header: Header, suffixes: tuple[int, ...]) -> str:
        """What goes before the reply to that query."""
        return ""

    def _execute(self, message: _Message) -> None:
        try:
            (words, query, arguments), message.path = parse(message.commands.popleft(), message.path)
            handler, suffixes = _find(type(self), words, query)
            self.admit(handler.header, suffixes)
            reply = handler.run(self, suffixes, arguments)
            if not query:
                self.apply()
            if reply is not None:
                message.replies.append(
                    self.reply_header(handler.header, suffixes).encode() + self._encode(reply)
                )
        except ScpiError as error:
            self.report(error)
            if -200 < error.code <= -100:  # after a command error the parser has lost its place
                message.commands.clear()

    def _encode(self, reply: object) -> bytes:
        if isinstance(reply, bytes):
            return reply
        if isinstance(reply, float):
            reply = format(reply, self.NUMBER_FORMAT)
        return str(int(reply) if isinstance(reply, bool) else reply).encode("latin-1")


@lru_cache(maxsize=4096)
def _find(owner: type[ScpiDevice], words: tuple[str, ...], query: bool) -> tuple[Handler, tuple[int, ...]]:
    for handler in _declarations(owner)[1]:
        if (
            handler.query == query
            and (suffixes := handler.header.match(words, loose=owner.LOOSE)) is not None
        ):
            return handler, suffixes
    raise ScpiError(-113)
