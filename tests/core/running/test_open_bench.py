from pathlib import Path

import numpy as np
import pytest

import fakes
import labsuite
from fakes import commands, outputs_on
from labsuite import BenchError, InputError, UnsafeError, open_bench
from labsuite.errors import LimitError
from labsuite.toolkit import find_spikes
from served_bench import wait_until


def test_a_spell_by_hand_is_recorded_with_the_levels_of_each_moment():
    with open_bench("lif", out="spell.h5", chip="A1") as bench:
        bench.set("supply", "250 mV")
        bench.set("input", 0.1)
        bench.sleep("1 s")
        current = bench.read("supply", 3)
        trace = bench.capture(2, "200 us")
        bench.record({"spikes": len(find_spikes(trace.values, trace.dt).times), "rate (Hz)": 1.5})
        bench.note("it fires")
        bench.off("supply")
    run = labsuite.load("spell.h5")
    assert (run.status, run.simulated, run.chip, run.units["rate"]) == ("finished", True, "A1", "Hz")
    np.testing.assert_equal(run.points["input_voltage"], [np.nan, 0.1, 0.1, 0.1, 0.1, np.nan])
    assert (run.points["supply_current"][2], run.points["supply_current_uncertainty"][2]) == tuple(current)
    assert run.points["spikes"][4] > 5
    assert np.array_equal(run.waveforms_at(3)["channel_2"].values, trace.values)
    assert "it fires" in str(run.log)
    with pytest.raises(InputError, match="the bench is closed"):
        bench.set("supply", 0.1)


def test_a_slip_between_cells_changes_nothing_and_the_bench_stays_open():
    bench = open_bench(fakes.write_bench())
    with pytest.raises(BenchError, match="supply must be on before input"):
        bench.set("input", 0.1)
    with pytest.raises(InputError, match="give supply a compliance"):
        bench.set("supply", 0.25)
    with pytest.raises(LimitError):
        bench.set("supply", "250", compliance="1 mA")
    assert commands() == []
    bench.set("supply", 0.25, compliance="1 mA")
    with pytest.raises(BenchError, match="in use by this program"):
        open_bench("bench.toml")
    assert outputs_on() == ["supply"]
    bench.close()
    assert (outputs_on(), bench.run.status, bench.run.row_count) == ([], "finished", 1)


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, "aborted"), (KeyError, "failed")])
def test_an_exception_leaves_the_block_with_the_outputs_off_in_order(error, status):
    with pytest.raises(error), open_bench(fakes.write_bench()) as bench:
        bench.set("supply", 0.25, compliance=1e-3)
        bench.set("input", 0.2)
        raise error
    assert [name for name, command, on in commands() if command == "output" and not on] == ["input", "supply"]
    assert (bench.run.status, bench.run.row_count) == (status, 2)


def test_an_output_that_stays_on_outranks_the_error_in_the_block():
    with (
        pytest.raises(UnsafeError, match="Turn off supply by hand"),
        open_bench(fakes.write_bench()) as bench,
    ):
        bench.set("supply", 0.25, compliance=1e-3)
        Path("supply.output.broken").touch()
        raise KeyError


def test_a_plain_instrument_is_set_and_read_by_its_properties():
    with open_bench(fakes.write_bench(fakes.PLAIN)) as bench:
        bench.set("meter.source_voltage", "500 mV")
        assert bench.read("meter.reading").value == 1
    assert bench.run.points["meter_source_voltage"][0] == 0.5
    assert fakes.last("plain", "output") == 0


def powered(out):
    bench = open_bench(fakes.write_bench(), out=out)
    bench.set("supply", 0.25, compliance=1e-3)
    return bench


def test_a_lost_handle_turns_the_outputs_off_and_finishes_its_file():
    powered("lost.h5")
    wait_until(lambda: labsuite.load("lost.h5").status == "finished")
    assert outputs_on() == []
    assert "no variable holds the bench" in str(labsuite.load("lost.h5").log)


def test_the_bench_opens_again_after_its_handle_was_lost_in_a_cycle():
    bench = powered("lost.h5")
    bench.itself = bench
    del bench
    with open_bench("bench.toml"):
        assert outputs_on() == []
    assert labsuite.load("lost.h5").row_count == 1


def test_a_handle_that_is_out_of_reach_can_be_closed_as_the_refusal_says():
    kept_by_a_notebook = powered("first.h5")
    with pytest.raises(BenchError, match=r"this program.*OpenBench.close_all\(\)"):
        open_bench("bench.toml", out="second.h5")
    assert not Path("second.h5").exists()
    labsuite.OpenBench.close_all()
    assert (outputs_on(), kept_by_a_notebook.run.status) == ([], "finished")
