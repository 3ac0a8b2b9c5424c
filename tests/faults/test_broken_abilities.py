"""`check_driver` catches each way in which a driver can break the promise of an ability."""

import math
from dataclasses import replace

import pytest

from labsuite import InputError
from labsuite.testing import check_driver
from labsuite_drivers.agilent33500 import Agilent33500
from labsuite_drivers.board.driver import AerBoard
from labsuite_drivers.keithley6221 import Keithley6221
from labsuite_drivers.keithley6487 import Keithley6487

BENCHES = {Keithley6487: "lif", Keithley6221: "raf", Agilent33500: "raf", AerBoard: "adiabatic"}


def stuck_at(value):
    return property(lambda self: value, lambda self, new: None, lambda self: None)


def keeps_only_finite(self, least):
    Keithley6487.keep_range(self, least if math.isfinite(least) else 0)


def counts_every_reading(self, count=1):
    self.overloads += self.settings()["power_breaks"] > 0
    return Keithley6487.read_current(self, count)


def forgets_losses(method):
    return lambda self, time: replace(method(self, time), lost={})


def refuses_all(channel, wave):
    raise InputError("no")


def sets_the_flag_late(self):
    Agilent33500.prepare(self)
    self.ignores_events = False


@pytest.mark.parametrize(
    ("base", "members", "message"),
    [
        (Keithley6487, {"keep_range": lambda self, least: None}, r"after `keep_range\(1.25e-05\)`"),
        (Keithley6487, {"keep_range": keeps_only_finite}, r"after `keep_range\(inf\)`"),
        (Keithley6487, {"reserve_range": lambda self, largest: True}, "after `reserve_range"),
        (Keithley6487, {"overloads": stuck_at(0)}, "was not counted"),
        (Keithley6487, {"read_current": counts_every_reading}, "grew while the current was steady"),
        (Keithley6487, {"expects_overloads": stuck_at(True)}, "raised no doubt"),
        (Keithley6487, {"expects_overloads": stuck_at(False)}, "despite `expects_overloads`"),
        (Keithley6221, {"in_compliance": lambda self: True}, "true for a current into a short"),
        (Keithley6221, {"in_compliance": lambda self: False}, "false for a current into an open"),
        (Keithley6221, {"tolerates_compliance": stuck_at(False)}, "despite `tolerates_compliance`"),
        (Keithley6221, {"tolerates_compliance": stuck_at(True)}, "must refuse to go on at its compliance"),
        (AerBoard, {"ignores_events": stuck_at(False)}, "despite `ignores_events`"),
        (AerBoard, {"ignores_events": stuck_at(True)}, "no warning of lost events"),
        (
            AerBoard,
            {"collect": forgets_losses(AerBoard.collect), "stop": forgets_losses(AerBoard.stop)},
            "lost events were not counted",
        ),
        (Keithley6221, {"overloads": 0}, "a part of CountsOverloads, but its class lacks expects_overloads"),
        (Keithley6487, {"tolerates_compliance": False}, "its class lacks in_compliance"),
        (Agilent33500, {"prepare": sets_the_flag_late}, "its class lacks ignores_events"),
    ],
)
def test_a_broken_ability_is_caught(base, members, message):
    with pytest.raises(AssertionError, match=message):
        check_driver(type("Broken", (base,), {"__doc__": "It is broken.", **members}), BENCHES[base])


@pytest.mark.parametrize("check", [lambda channel, wave: None, refuses_all])
def test_a_check_of_waves_that_differs_from_the_generator_is_caught(check):
    class Broken(Agilent33500):
        """Its class checks waves in one way, and its instances in another."""

        check_wave = staticmethod(check)

        def prepare(self):
            self.check_wave = Agilent33500.check_wave
            super().prepare()

    with pytest.raises(AssertionError, match="disagree about"):
        check_driver(Broken, "raf")
