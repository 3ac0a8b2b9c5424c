import numpy as np
import pytest

import labsuite
from labsuite import ChipError, InputError
from labsuite_sim.lif.chip import LifChip
from labsuite_sim.lif.neuron import Neuron


@pytest.fixture(scope="module")
def membrane(tmp_path_factory):
    return labsuite.run("lif.membrane", out=tmp_path_factory.mktemp("lif") / "membrane.h5")


def test_the_membrane_resets_near_10_mv_and_peaks_above_60(membrane):
    assert membrane.summary["reset_voltage"].value == pytest.approx(0.010, abs=0.001)
    assert membrane.summary["peak_voltage_min"].value > 0.06
    chip = LifChip(Neuron())
    peaks = [chip.cycle(0.25, voltage).volts[0].max() for voltage in membrane.points["input_voltage"]]
    np.testing.assert_allclose(membrane.points["peak_voltage"], peaks, rtol=0.02)
    assert set(membrane.waveforms_at(0)) == {"membrane", "output"}


@pytest.mark.parametrize(("name", "factor", "power"), [("c_mem", 1.37, 1), ("mirror_gain", 0.71, -1)])
def test_blind_recovery_from_the_ramp(membrane, name, factor, power):
    changed = labsuite.run("lif.membrane", sim={name: factor * getattr(Neuron, name)})
    ratio = changed.summary["input_capacitance"].value / membrane.summary["input_capacitance"].value
    assert ratio**power == pytest.approx(factor, rel=0.02)


def test_the_channels_must_differ():
    with pytest.raises(InputError, match="both 2"):
        labsuite.run("lif.membrane", {"membrane_channel": 2})


def test_an_unconnected_membrane_channel_is_named():
    run = labsuite.run("lif.membrane", {"membrane_channel": 3})
    assert (run.summary["reset_voltage"].value, "Check membrane_channel" in str(run.log)) == (None, True)


def test_spikes_last_a_microsecond_and_grow_with_the_current():
    run = labsuite.run("lif.spikes")
    np.testing.assert_allclose(run.points["spike_width"], 1e-6, rtol=0.15)
    assert (np.diff(run.points["spike_height"]) < 0).all()
    assert run.summary["spike_height_max"].value - run.summary["spike_height_min"].value > 0.02


@pytest.mark.parametrize(("procedure", "figure"), [("membrane", "reset_voltage"), ("spikes", "spike_width")])
def test_a_silent_neuron_has_a_trace_and_no_figures(procedure, figure):
    run = labsuite.run(f"lif.{procedure}", {"input_voltages": "250 mV"})
    assert run.points["frequency"].tolist() == [0]
    assert run.summary[figure].value is None
    assert run.waveforms


@pytest.mark.parametrize(
    "sim", [{}, {"socket": "dead"}, {"temperature": "-40 degC"}, {"temperature": "125 degC"}]
)
def test_a_chip_makes_contact(sim):
    run = labsuite.run("lif.contact", sim=sim)
    assert run.summary["supply_current"].value > 20e-12
    assert run.summary["input_current"].value > 20e-12


@pytest.mark.parametrize(
    ("socket", "message"), [("empty", "no contact at the supply"), ("short", "short.*25 mV")]
)
def test_an_empty_socket_and_a_short_are_named(socket, message):
    with pytest.raises(ChipError, match=message):
        labsuite.run("lif.contact", sim={"socket": socket})
