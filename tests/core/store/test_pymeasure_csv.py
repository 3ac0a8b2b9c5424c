import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymeasure.experiment import Results, Worker

import labsuite
from lab_procedures import Ohm
from labsuite import InputError

HEADER = "#Procedure: <os.system>\n#Parameters:\n#\tSample: 007\n#Data:\n"


@pytest.fixture
def old():
    Worker(Results(Ohm(voltage=0.25, comment="5 µm: <b>\nnext", points=4), "old.csv")).run()
    return Path("old.csv")


@pytest.fixture(autouse=True)
def _a_unit_that_pint_knows(monkeypatch):
    monkeypatch.setattr(Ohm, "DATA_COLUMNS", ["Voltage (V)", "Current (A)"])


def test_it_opens_like_a_run_of_ours(old):
    run, new = labsuite.load(old), labsuite.run(Ohm, {"voltage": 0.25, "points": 4})
    assert (run.procedure, run.simulated, run.plots) == ("Ohm", False, new.plots)
    assert run.units == {"Voltage": "V", "Current": "A"}
    assert run.points["Current"].tolist() == new.points["Current"].tolist()
    assert run.metadata == {"Operator": "night shift"}
    assert {name: (value, run.parameter_units[name]) for name, value in run.parameters.items()} == {
        "Comment": ("5 µm: <b>\nnext", ""),
        "Delay": (1, "ms"),
        "Field": ([0, 1], "T"),
        "Frequency": (1, "Hz"),
        "Mode": ("slow", ""),
        "Points": (4, ""),
        "Shielded": (True, ""),
        "Voltage": (0.25, "V"),
    }


def test_every_command_takes_it_and_none_changes_it(old, cli):
    before = old.read_bytes()
    assert "night shift" in cli("show", old).stdout
    assert json.loads(cli("show", old, "--json").stdout)["parameters"]["Points"] == 4
    assert cli("report", old).exit_code == 0
    assert "5 µm: &lt;b&gt;" in Path("old.html").read_text(encoding="utf-8")
    assert cli("export", old, "--format", "netcdf", "--out", "old.nc").exit_code == 0
    assert cli("export", old, "--format", "csv", "--parameters", "--out", "new.csv").exit_code == 0
    last = pd.read_csv("new.csv").iloc[-1]
    assert (last["Voltage (V)"], last["Voltage_set (V)"], last["Operator"]) == (0.75, 0.25, "night shift")
    assert "holds measured data" in cli("export", old, "--format", "csv", "--out", old).stderr
    assert old.read_bytes() == before


def test_lists_sentences_and_broken_arrays_keep_their_cells():
    long = np.arange(40.0)
    Path("a.csv").write_text(f"{HEADER}a,b,c\n1,[1, 2.5],fine, thanks\n2,{long},#3\n3,nan\n")
    run = labsuite.load("a.csv")
    assert run.parameters == {"Sample": "007"}
    assert run.points["a"].tolist() == [1, 2, 3]
    assert [cell.tolist() for cell in run.points["b"]] == [[1, 2.5], long.tolist(), []]
    assert run.points["c"].tolist() == ["fine, thanks", "#3", ""]


def test_a_file_that_a_spreadsheet_has_saved_again_reads_the_same():
    header = '#Procedure: <a.B>,,\n"#\tBias: 1,2",,\n#\tGain: 3 V,,\n"a (V)","b",\n'
    Path("a.csv").write_text(f'{header}#N/A,"x,y",\n,,\n2,z,\n')
    run = labsuite.load("a.csv")
    assert (run.parameters, run.units) == ({"Bias": "1,2", "Gain": 3}, {"a": "V", "b": ""})
    assert (run.points["a"].tolist(), run.points["b"].tolist()) == (["#N/A", "2"], ["x,y", "z"])


def test_a_row_with_too_many_values_is_named():
    Path("a.csv").write_text(f"{HEADER}a,b\n1,2\n1,5,2,5\n")
    with pytest.raises(InputError, match="line 7: 4 values for 2 columns"):
        labsuite.load("a.csv")


@given(st.text("#\t:,[]()\n \\xu1.e-Va", max_size=40))
def test_any_text_after_the_first_line_opens_or_is_refused(text):
    Path("a.csv").write_text(f"#Procedure: <a.B>\n{text}")
    try:
        assert labsuite.load("a.csv").procedure == "B"
    except InputError as error:
        assert "a.csv" in str(error)
