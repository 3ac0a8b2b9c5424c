import math
from pathlib import Path

import pytest

from labsuite import InputError
from labsuite_procedures.lif.postlayout import read_postlayout


def table(text):
    Path("table.csv").write_text(text)
    return read_postlayout(Path("table.csv"))


@pytest.mark.parametrize(
    "text",
    [
        "1e-12,0\n10e-12,1e4\n30e-12,2e4\n",
        "f (kHz);I (pA)\n20;30\n10;10\n",
        "CURRENT (PA),FREQUENCY (KHZ)\n10,10\n30,20\n",
        "current (pa),frequency (khz)\n10,10\n30,20\n",
        "I_NA,F_MHZ\n0.01,0.01\n0.03,0.02\n",
        "ISYN [MA];FREQ [HZ]\n1E-8;1E4\n3E-8;2E4\n",
        "2e4 -3e-11\n1e4 -1e-11\n",
        "vin (V),current (nA),frequency (Hz)\n0.2,0.01,10000\n0.1,0.03,20000\n",
    ],
)
def test_it_interpolates_and_never_extrapolates(text):
    found = table(text)
    assert found.synaptic_current(15e3) / 20e-12 == pytest.approx(1)
    assert found.synaptic_current(20e3) / 30e-12 == pytest.approx(1)
    assert all(math.isnan(found.synaptic_current(frequency)) for frequency in (0, 9e3, 21e3, math.nan))


def test_rows_with_an_empty_cell_are_named(caplog):
    found = table("I (pA),f (kHz)\n10,10\n20,\n,17\n30,20\n")
    assert len(found.currents) == 2
    assert "data rows 2, 3" in caplog.text


def test_a_frequency_that_occurs_twice_has_no_answer():
    found = table("1e-11,1e4\n2e-11,3e4\n3e-11,2e4\n")
    assert found.synaptic_current(15e3) / 12.5e-12 == pytest.approx(1)
    assert math.isnan(found.synaptic_current(25e3))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("10,10000\n30,20000\n", "no columns that could be the current"),
        ("1e-11,1e4,5e4\n2e-11,2e4,6e4\n3e-11,3e4,7e4\n", "2 columns that could be the frequency"),
        ("I (pA),f (Hz)\n1,0\n2,0\n3,5\n", "at least two different frequencies"),
    ],
)
def test_an_unclear_table_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        table(text)


def test_a_designer_s_table(test_data):
    found = read_postlayout(test_data / "captures" / "simulated_postlayout_fi_curve.csv")
    assert found.synaptic_current(32040.97) / 20e-12 == pytest.approx(1, rel=1e-5)
    assert math.isnan(found.synaptic_current(800e3))
