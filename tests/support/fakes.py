"""Drivers that only write down what they are told, and a bench of them."""

from pathlib import Path

from pymeasure.adapters import FakeAdapter
from pymeasure.instruments import Instrument

from labsuite import BenchError, Driver, Procedure, Quantity, Role, VoltageSource
from labsuite.bench.file_lock import try_lock

BENCH = """
power_up = ["supply", "input"]

[instruments.input]
driver = "fakes.Source"
address = "{folder}/input"
limits = {{ voltage = ["0 V", "200 mV"], current = ["-1 uA", "1 uA"] }}
ramp = "50 mV"

[instruments.supply]
driver = "fakes.Source"
address = "{folder}/supply"
limits = {{ voltage = ["0 V", "250 mV"] }}
ramp = "125 mV"
"""
PLAIN = """
[instruments.meter]
driver = "fakes.Plain"
address = "{folder}/plain"
limits = {{ voltage = [0, 2] }}
ramp = "0.5 V"
on = {{ enabled = true }}
off = {{ enabled = false }}
"""


def write_bench(text=BENCH):
    Path("bench.toml").write_text(text.format(folder=Path.cwd().as_posix()), encoding="utf-8")
    return "bench.toml"


def commands():
    """Every process's commands so far, as (instrument, command, value)."""
    path = Path("commands.txt")
    lines = path.read_text().splitlines() if path.exists() else []
    return [(name, command, float(value)) for name, command, value in map(str.split, lines)]


def last(instrument, command):
    return next((v for name, c, v in reversed(commands()) if (name, c) == (instrument, command)), 0.0)


def outputs_on():
    return [name for name in ("supply", "input") if last(name, "output")]


class Source(Driver):
    """It refuses a command while a file named `<instrument>.<command>.broken` exists."""

    identity = "FAKE"
    sources = "voltage"

    @classmethod
    def connect(cls, address, transport, clock, options):
        driver = cls()
        driver.name = Path(address).name
        driver._obey("connect")
        return driver

    def _obey(self, command):
        if Path(f"{self.name}.{command}.broken").exists():
            raise BenchError(f"{command} is broken")

    def _send(self, command, value):
        self._obey(command)
        with Path("commands.txt").open("a") as file:
            file.write(f"{self.name} {command} {float(value)!r}\n")

    def identify(self):
        return "FAKE"

    def get_level(self):
        return last(self.name, "level") + 2e-4  # quantised, and so just past a limit

    def set_level(self, level):
        self._send("level", level)

    def set_compliance(self, limit):
        self._send("compliance", limit)

    def get_output(self):
        return bool(last(self.name, "output"))

    def set_output(self, on):
        self._send("output", on)


class ExclusiveSource(Source):
    """Like a serial port, it serves one process at a time."""

    @classmethod
    def connect(cls, address, transport, clock, options):
        if try_lock(f"{address}.port") is None:
            raise BenchError("the port is in use")
        return super().connect(address, transport, clock, options)


class SupplyAndInput(Procedure):
    DATA_COLUMNS = ("step",)
    level = Quantity("Level", "V", default=0.2)
    supply = Role(VoltageSource, "to VDD")
    input = Role(VoltageSource, "to the input")

    def check(self):
        self.input.check([0, self.level])

    def startup(self):
        self.supply.on(0.25, compliance=1e-3)
        self.input.on(self.level, compliance=1e-3)

    def execute(self):
        self.emit("results", {"step": 0})


class Endless(SupplyAndInput):
    def execute(self):
        super().execute()
        Path("running").touch()
        self.sleep(100)


class Plain(Instrument):
    """A PyMeasure instrument that clips silently at 1 V and reads whatever `reply` holds."""

    reply = 1.0

    def __init__(self, adapter, **options):
        super().__init__(FakeAdapter(), "Plain", includeSCPI=False)
        self._source = Source.connect("plain", None, None, {})

    source_voltage = property(
        lambda _: last("plain", "level"), lambda self, v: self._source.set_level(min(v, 1))
    )
    offset = source_voltage
    enabled = property(None, lambda self, on: self._source.set_output(on))
    reading = property(lambda self: self.reply)
