"""The part of `check_driver` that tests abilities. It puts loads of its own in place of the chip."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import Mock, patch

import numpy as np

from labsuite.errors import ChipError, InputError, LabsuiteError
from labsuite.instruments.abilities import (
    ChecksWaves,
    CountsOverloads,
    IgnoresEvents,
    KeepsRange,
    ReservesRange,
    ToleratesCompliance,
)
from labsuite.instruments.roles import SourceDriver, Wave, lacking
from labsuite.testing.pins import refuses, require
from labsuite.values.measured import Events

#: In amperes. Every ammeter reads it, and it lies above the lowest ranges of each.
_LARGEST_CURRENT = 1e-4
#: The small current is this share of the large one, so that every ammeter would take another range for it.
_SMALL_SHARE = 1e-6
#: A reading this far from the truth is wrong, since no data sheet allows so much near the top of a range.
_WRONG = 0.05
#: Events fired in one instant. It is more than the FIFO of a small FPGA can hold.
_FLOOD = 100_000


def check_abilities(driver: Any, wiring: Any) -> None:
    """A source must be off, with its level and its compliance set."""
    for ability in (KeepsRange, CountsOverloads, ToleratesCompliance, IgnoresEvents, ChecksWaves):
        members, missing = lacking(object, ability), lacking(type(driver), ability)
        require(
            not missing or (missing == members and not vars(driver).keys() & missing),
            f"the driver has a part of {ability.__name__}, but its class lacks {', '.join(missing)}",
        )
    sources = driver.sources if isinstance(driver, SourceDriver) else None
    # The current of a current source is set, so no load can change its range.
    if isinstance(driver, KeepsRange | ReservesRange | CountsOverloads) and sources != "current":
        _check_ranging(driver, wiring)
    if isinstance(driver, ToleratesCompliance) and sources == "current":
        _check_compliance(driver, wiring)
    if isinstance(driver, IgnoresEvents):
        _check_ignoring(driver, wiring)
    if isinstance(driver, ChecksWaves):
        _check_wave_checks(driver)


@contextmanager
def _turned_on(driver: Any) -> Iterator[None]:
    if isinstance(driver, SourceDriver):
        driver.set_output(True)
    yield
    if isinstance(driver, SourceDriver):
        driver.set_output(False)


def _check_ranging(meter: Any, wiring: Any) -> None:
    # A driver may take a lower compliance than it was asked for, so use the one that last reached the pin.
    limits = [drive.compliance for _, drive in wiring.history if drive.on]
    large = min([*limits[-1:], _LARGEST_CURRENT]) / 2
    load, doubt = Mock(return_value=large), Mock()
    keeps, counts = isinstance(meter, KeepsRange), isinstance(meter, CountsOverloads)

    def rise() -> tuple[bool, int, int]:
        """Read a small current and then a large one. Was the power cut, and how many counts and doubts?"""
        load.return_value = large * _SMALL_SHARE
        meter.read_current(3)
        doubt.reset_mock()
        start, count = len(wiring.history), overloads()
        load.return_value = large
        value = meter.read_current(3).value
        require(math.isclose(abs(value), large, rel_tol=_WRONG), f"a rise to {large:g} A read as {value:g} A")
        return any(not drive.on for _, drive in wiring.history[start:]), overloads() - count, doubt.call_count

    def overloads() -> int:
        return meter.overloads if counts else 0

    meter.configure_ammeter()
    with (
        patch.object(wiring.circuit, "current", load),
        patch.object(meter, "doubt", doubt),
        _turned_on(meter),
    ):
        if keeps:
            for least in (large, math.inf):
                meter.keep_range(least)
                require(
                    not any(rise()), f"after `keep_range({least:g})` the range was too low for {large:g} A"
                )
            meter.keep_range(0.0)
        if isinstance(meter, ReservesRange):
            meter.reserve_range(large)
            require(not rise()[0], f"after `reserve_range({large:g})` that current took a power cycle")
            meter.reserve_range(0.0)
        if counts:
            for expected in (False, True):
                with patch.object(meter, "expects_overloads", expected):
                    cut, counted, doubted = rise()
                require(counted or not (cut or doubted), "an overload was not counted in `overloads`")
                require(doubted or expected or not counted, "an unexpected overload raised no doubt")
                require(not (doubted and expected), "an overload raised a doubt despite `expects_overloads`")
            count = overloads()
            meter.read_current(3)
            require(overloads() == count, "`overloads` grew while the current was steady")


def _check_compliance(source: Any, wiring: Any) -> None:
    with patch.object(wiring, "socket", "short"), _turned_on(source):
        require(not source.in_compliance(), "`in_compliance` is true for a current into a short circuit")
    with patch.object(wiring, "socket", "empty"):
        source.tolerates_compliance = True
        try:
            source.set_output(True)
            source.verify()
        except ChipError as error:
            raise AssertionError("it raised ChipError despite `tolerates_compliance`") from error
        require(source.in_compliance(), "`in_compliance` is false for a current into an open circuit")
        source.tolerates_compliance = False
        refuses(ChipError, "to go on at its compliance limit", source.verify)
        source.set_output(False)


def _check_ignoring(board: Any, wiring: Any) -> None:
    for ignoring in (False, True):
        counts = iter([_FLOOD])

        def fire(until: float, spikes: Events, counts: Iterator[int] = counts) -> Events:
            count = next(counts, 0)
            return Events(np.full(count, until), np.zeros(count, np.uint32))

        with (
            patch.object(wiring.circuit, "advance", fire),
            patch.object(board, "ignores_events", ignoring),
            patch.object(logging.Logger, "callHandlers") as logged,
        ):
            board.start()
            parts = [board.collect(0.01), board.stop(0.02)]
        lost = sum(sum(part.lost.values()) for part in parts)
        warned = any(call.args[0].levelno >= logging.WARNING for call in logged.call_args_list)
        require(lost or sum(len(part.times) for part in parts) == _FLOOD, "lost events were not counted")
        require(warned or ignoring or not lost, "it gave no warning of lost events")
        require(not (warned and ignoring), "it warned of lost events despite `ignores_events`")


def _check_wave_checks(generator: Any) -> None:
    def accepts(error: type[LabsuiteError], method: Callable[[int, Wave], None], wave: Wave) -> bool:
        try:
            method(1, wave)
        except error:
            return False
        return True

    # The output is off. The last wave is an ordinary one, and few generators can make the others.
    for wave in (
        Wave("sine", 1e4, 0.0, 1e3),
        Wave("sine", 1e12, 0.0, 0.1),
        Wave("square", 1e4, 0.0, 1e-6),
        Wave("pulse", 1e4, 0.0, 0.1, width=1e-15),
        Wave("square", 1e4, 0.0, 0.1),
    ):
        foreseen = accepts(InputError, type(generator).check_wave, wave)
        made = accepts(LabsuiteError, generator.set_wave, wave)
        require(foreseen == made, f"`check_wave` and `set_wave` disagree about {wave}")
