from pathlib import Path

import pytest

import fakes
import labsuite
from fakes import PLAIN, SupplyAndInput, commands, outputs_on
from labsuite import BenchError, InputError, Procedure, Properties, Role
from labsuite.bench.selection import select_bench
from labsuite.errors import LimitError, UnsafeError

UP = [
    ("supply", "compliance", 1e-3),
    ("supply", "level", 0),
    ("supply", "output", 1),
    *(("supply", "level", level) for level in (0.125, 0.25)),
    ("input", "compliance", 1e-6),  # the bench's limit, which is lower than the procedure's
    ("input", "level", 0),
    ("input", "output", 1),
    *(("input", "level", level) for level in (0.05, 0.1, 0.15, 0.2)),
]
DOWN = [
    *(("input", "level", level) for level in (0.15, 0.1, 0.05, 0)),
    ("input", "output", 0),
    *(("supply", "level", level) for level in (0.125, 0)),
    ("supply", "output", 0),
]


def run(execute=None, base=SupplyAndInput, **parameters):
    procedure = type("Test", (base,), {"execute": execute} if execute else {})
    return labsuite.run(procedure, parameters, bench=fakes.write_bench(), out="run.h5")


def test_sources_get_their_limit_first_ramp_and_keep_their_order():
    run()
    assert commands() == UP + DOWN


def test_a_sweep_is_checked_before_anything_is_connected():
    with pytest.raises(
        LimitError, match=r"input: voltage 201 mV is beyond the bench's limit \(0 V to 200 mV\)"
    ):
        run(level="201 mV")
    assert commands() == []


@pytest.mark.parametrize("level", [0.2001, -1e-9, float("nan"), float("inf")])
def test_a_level_beyond_the_limit_is_never_sent(level):
    with pytest.raises(LimitError):
        run(lambda self: self.input.set(level))
    assert commands() == UP + DOWN


def test_a_rounding_error_is_no_violation_and_is_not_sent():
    run(lambda self: self.input.set(sum([0.01] * 20)))
    assert max(value for name, command, value in commands() if (name, command) == ("input", "level")) == 0.2


def test_the_input_cannot_come_up_before_the_supply():
    class Hasty(SupplyAndInput):
        def startup(self):
            self.input.on(0.1, compliance=1e-6)

    with pytest.raises(BenchError, match="supply must be on before input"):
        run(base=Hasty)
    assert commands() == []


def test_turning_the_supply_off_takes_the_input_down_first():
    run(lambda self: self.supply.off())
    assert commands() == UP + DOWN


def test_a_shutdown_that_raises_leaves_nothing_on():
    class Careless(SupplyAndInput):
        def shutdown(self):
            raise RuntimeError("oops")

    with pytest.raises(RuntimeError, match="oops"):
        run(base=Careless)
    assert commands() == UP + DOWN
    assert labsuite.load("run.h5").status == "failed"


def test_an_output_that_stays_on_is_said_loudly_and_stops_no_other():
    def execute(self):
        Path("input.output.broken").touch()
        raise ValueError("the first fault")

    with pytest.raises(UnsafeError, match=r"^Turn off input by hand.*MAY STILL BE ON.*the first fault"):
        run(execute)
    assert outputs_on() == ["input"]
    assert fakes.last("input", "level") == 0


def test_an_output_whose_ramp_fails_is_turned_off_all_the_same():
    run(lambda self: Path("input.level.broken").touch())
    assert outputs_on() == []


def leave_on():
    Path("commands.txt").write_text("".join(f"{name} {command} {value}\n" for name, command, value in UP))


def test_outputs_left_on_are_taken_down_in_order_and_within_the_limits():
    leave_on()
    result = run()
    arrival = commands()[len(UP) : -len(UP + DOWN)]
    assert [name for name, command, _ in arrival if command == "output"] == ["input", "supply"]
    assert max(value for name, _, value in arrival if name == "input") <= 0.2
    assert "input was left on" in result.log[0].text


def test_a_silent_instrument_does_not_keep_the_others_on():
    leave_on()
    Path("supply.connect.broken").touch()
    with pytest.raises(UnsafeError, match=r"Turn off supply by hand: supply at .*: connect is broken"):
        run()
    assert outputs_on() == ["supply"]


def test_a_second_run_leaves_a_bench_in_use_alone():
    def execute(self):
        assert "in use by this program" in str(select_bench("bench.toml").inspect())
        assert outputs_on() == ["supply", "input"]

    run(execute)
    assert select_bench("bench.toml").inspect() is None


def test_a_role_that_the_bench_cannot_play_is_named():
    class NeedsScope(SupplyAndInput):
        scope = Role(labsuite.Oscilloscope, "", instrument="input")

    with pytest.raises(InputError, match="input cannot play the role Oscilloscope"):
        run(base=NeedsScope)


def run_plain(execute, bench=PLAIN):
    procedure = type("Test", (Procedure,), {"meter": Role(Properties, ""), "execute": execute})
    return labsuite.run(procedure, bench=fakes.write_bench(bench))


def test_a_plain_instrument_is_ramped_and_switched_by_the_bench_file():
    run_plain(lambda self: self.meter.set("source_voltage", 1))
    assert [(command[0], value) for _, command, value in commands()] == [
        *[("o", 0), ("l", 0), ("o", 1), ("l", 0.5), ("l", 1)],
        *[("l", 0.5), ("l", 0), ("o", 0)],
    ]


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("source_voltage", 3, "beyond the bench's limit"),
        ("source_voltage", 1.5, "set to 1.5 and reads back 1.0"),
        ("offset", 1, "no limit covers offset"),
        ("source_volts", 1, "did you mean 'source_voltage'"),
    ],
)
def test_a_plain_instrument_keeps_its_limits_and_cannot_clip_silently(name, value, message):
    with pytest.raises(labsuite.LabsuiteError, match=message):
        run_plain(lambda self: self.meter.set(name, value))
    assert fakes.last("plain", "output") == 0


@pytest.mark.parametrize("reply", [9.9e37, "", "ERR", float("nan")])
def test_a_plain_instruments_bad_reply_is_no_reading(reply, monkeypatch):
    monkeypatch.setattr(fakes.Plain, "reply", reply)
    with pytest.raises(BenchError, match="no valid number"):
        run_plain(lambda self: self.meter.get("reading"))


def test_a_property_whose_limit_is_in_volts_is_ramped():
    bench = PLAIN.replace("voltage = [0, 2]", 'offset = ["0 V", "2 V"]')
    run_plain(lambda self: self.meter.set("offset", 1), bench)
    assert [value for _, command, value in commands() if command == "level"] == [0, 0.5, 1, 0.5, 0]


def test_the_on_table_cannot_pass_a_limit():
    with pytest.raises(InputError, match="beyond the bench's limit"):
        run_plain(lambda self: None, PLAIN.replace("enabled = true", "source_voltage = 5"))
    assert commands() == []


def test_a_check_claims_nothing_of_an_instrument_that_it_cannot_switch(cli):
    result = cli("bench", "check", fakes.write_bench(PLAIN.partition("on =")[0]))
    assert "Nothing was turned off on meter" in result.stdout
