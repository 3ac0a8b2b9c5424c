"""Members of the simulated instruments that the first release had, and that a user's subclass may use."""

import pytest

from labsuite_sim import InfiniiVision, Keithley6487

PREAMBLE = "get_count x_increment x_origin x_reference y_increment y_origin y_reference".split()  # noqa: SIM905
UNDEFINED, NO_ERROR = '-113,"Undefined header"', '0,"No error"'


def ask(device, message):
    device.receive(message.encode() + b"\n")
    reply = device.output.decode().strip()
    device.output.clear()
    return reply


def capture_tone(bench, cls=InfiniiVision):
    scope = cls(bench.wiring, {1: "tone", 2: "echo"})
    ask(scope, ":CHAN1:PROB 1;:CHAN1:RANG 0.2;:CHAN1:OFFS 0.1;:TIM:RANG 1e-3;:TRIG:EDGE:LEV 0.1")
    ask(scope, ":DIG CHAN1")
    bench.clock.sleep(1)
    scope.advance()
    return scope


def test_the_scope_gives_each_field_of_its_preamble(bench):
    scope = capture_tone(bench)
    fields = [getattr(scope, name)() for name in PREAMBLE]
    assert fields == ask(scope, ":WAV:PRE?").split(",")[3:]
    assert fields == ask(scope, ":WAV:COUN?;XINC?;XOR?;XREF?;YINC?;YOR?;YREF?").split(";")
    assert (float(scope.x_origin()), float(scope.y_origin())) == pytest.approx((-5e-4, 0.1))


def test_the_scope_measures_its_screen(bench):
    scope = capture_tone(bench)
    assert (scope.highest(), scope.lowest("CHANnel1"), scope.peak_to_peak(source="CHAN1")) == pytest.approx(
        (0.15, 0.05, 0.1), abs=0.01
    )
    assert scope.cycle_frequency() == pytest.approx(1e4, rel=0.02)
    assert scope.highest("CHAN3") == scope.cycle_frequency("CHAN3") == 9.9e37


def test_a_subclass_of_the_scope_changes_its_replies(bench):
    class Changed(InfiniiVision):
        def cycle_frequency(self, source="CHAN1"):
            return 5.0

        def x_reference(self):
            return "+7"

    replies = ask(capture_tone(bench, Changed), ":MEAS:FREQ? CHAN1;:WAV:XREF?")
    assert [float(reply) for reply in replies.split(";")] == [5, 7]


def test_the_picoammeter_gives_its_errors(bench):
    meter = Keithley6487(bench.wiring, "in")
    for _ in range(3):
        ask(meter, ":NONSENSE")
    assert (meter.count_errors(), meter.next_in_queue()) == (3, UNDEFINED)
    assert (meter.all_errors(), meter.all_errors()) == (f"{UNDEFINED},{UNDEFINED}", NO_ERROR)
    ask(meter, ":NONSENSE")
    meter.clear_errors()
    assert (meter.count_errors(), meter.next_in_queue()) == (0, NO_ERROR)


def test_a_subclass_of_the_picoammeter_changes_its_replies(bench):
    class Changed(Keithley6487):
        def count_errors(self):
            return 7

    assert ask(Changed(bench.wiring, "in"), ":SYST:ERR:COUN?") == "7"


def test_the_picoammeter_holds_the_state_of_its_display(bench):
    meter = Keithley6487(bench.wiring, "in")
    assert meter.display is True
    assert (ask(meter, ":DISP:ENAB OFF;:DISP:ENAB?"), meter.display) == ("0", False)
    meter.display = True
    assert ask(meter, ":DISP:ENAB?") == "1"
