"""The guard for one channel of a waveform generator."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from labsuite.bench.output import Output, Supervisor
from labsuite.bench.station import Station
from labsuite.errors import BenchError, InputError
from labsuite.instruments.abilities import ChecksWaves
from labsuite.instruments.roles import GeneratorDriver, Wave
from labsuite.values.estimate import Estimate
from labsuite.values.units import format_quantity


class Generator(Output):
    """Plays waves within the bench's `voltage` and `frequency` limits."""

    def __init__(self, bench: Supervisor, station: Station, channel: int) -> None:
        super().__init__(
            bench, station, f"{station.name} {channel}" if station.wave_channels > 1 else station.name
        )
        self._channel = channel
        self._wave: Wave | None = None

    @property
    def _driver(self) -> GeneratorDriver:
        driver: GeneratorDriver = self._station.driver
        return driver

    def check(self, wave: Wave) -> None:
        """Raise `InputError` if the wave is beyond the bench's limits or the instrument. Nothing is sent."""
        wave = self._within(wave)
        if issubclass(driver_class := self._station.driver_class, ChecksWaves):
            # A dc wave with two levels stands for a span of them.
            ends = [replace(wave, low=level, high=level) for level in (wave.low, wave.high)]
            for each in ends if wave.shape == "dc" else [wave]:
                driver_class.check_wave(self._channel, each)
        self._bench.rails.plan(self, [wave.low, wave.high])

    def play(self, wave: Wave) -> None:
        """Set the wave, then turn the output on."""
        wave = self._within(wave)
        self._bench.before_turning_on(self._station)
        self._bench.rails.require(self, [wave.low, wave.high])
        self._driver.set_wave(self._channel, wave)
        self._wave = wave
        if not self._on:
            self._on = True  # before the command, which may arrive even if it raises
            self._driver.set_wave_output(self._channel, True)
        level = (
            format_quantity(wave.high, "V") if wave.shape == "dc" else format_quantity(wave.frequency, "Hz")
        )
        self._bench.show_output(self._name, f"on, {wave.shape} {level}")
        self._bench.reached()

    def estimate(self, quantity: str, value: float) -> Estimate:
        """The `voltage` or `frequency` that it gives at that setting, by the instrument's data sheet."""
        return self._estimate(quantity, value)

    def off(self) -> None:
        try:
            self._station.driver.verify()  # turning off would hide that the output had dropped out
        finally:
            self._force_off()

    def _within(self, wave: Wave) -> Wave:
        low, high = (self._station.within("voltage", level) for level in (wave.low, wave.high))
        if low > high:
            raise InputError(f"{self._name}: the wave's low level lies above its high level")
        frequency = (
            wave.frequency if wave.shape == "dc" else self._station.within("frequency", wave.frequency)
        )
        return replace(wave, low=low, high=high, frequency=frequency)

    def _voltages(self) -> Sequence[float]:
        return [self._wave.low, self._wave.high] if self._on and self._wave else []

    def _check_present(self) -> None:
        if self._station.connected and not self._can_be_on():
            why = self._station.driver.lacks.get("generator", f"it has no output {self._channel}")
            raise InputError(f"{self._station.name} cannot play the role Generator: {why}")

    def _can_be_on(self) -> bool:
        return self._channel <= self._driver.wave_channels

    def _restorer(self) -> Callable[[], None]:
        wave = self._wave
        return lambda: self.play(wave) if wave else None

    def _found_on(self) -> bool:
        self._on = self._on or self._driver.get_wave_output(self._channel)
        return self._on

    def _turn_off(self, gently: bool) -> None:
        if gently and not self._found_on():
            return
        self._driver.set_wave_output(self._channel, False)
        if self._driver.get_wave_output(self._channel):
            raise BenchError("the output stays on")
