"""An unmodified procedure does here what it does under PyMeasure's own Worker."""

import json
import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pymeasure.experiment import (
    BooleanParameter,
    FloatParameter,
    IntegerParameter,
    ListParameter,
    Metadata,
    Procedure,
    Results,
    Worker,
)
from pymeasure.units import ureg

import labsuite
from labsuite import InputError, Map
from labsuite.running.introspection import define

SENT = []


class AtMostOneVolt(FloatParameter):
    def convert(self, value):
        value = 0.5 if value == "auto" else super().convert(value)
        if value > 1:
            raise ValueError("more than 1 V would harm the chip")
        return round(value, 2)


class Base(Procedure):
    volts = FloatParameter("Voltage", units="V", default=10)
    gate = AtMostOneVolt("Gate", units="V", default=0.2)
    steps = IntegerParameter("Steps", default=3)
    mode = ListParameter("Mode", choices=[1, 10], default=1)
    serial = Metadata("Serial", fget=lambda: 42, units="nm")
    DATA_COLUMNS = ["Voltage (V)", "Current (mA)", "Power"]

    def startup(self):
        SENT.append(("startup", self.volts, self.gate, self.mode, self._parameters["gate"].value))

    def execute(self):
        for step in range(self.steps):
            SENT.append(f"VOLT {self.volts * step}")
            self.emit("results", self.row(self.volts * step))

    def row(self, volts):
        return {"Voltage (V)": volts, "Current (mA)": volts / 7 * ureg.A, "Power": volts * ureg.mW}

    def shutdown(self):
        SENT.append(("shutdown", self.status, self.serial))


class Gentle(Base):
    def __init__(self, **kwargs):
        super().__init__(volts=0.1, **kwargs)


class SetsItsOwn(Base):
    def __init__(self):
        super().__init__()
        self.volts, self.gate = 0.3, 0.456

    def set_parameters(self, parameters, except_missing=True):
        super().set_parameters(parameters, except_missing)
        self.mode = 10


class SeriesRows(Gentle):
    def row(self, volts):
        return pd.Series({"Voltage (V)": volts, "Current (mA)": 2 * volts, "Power": 3.0})


class TextWithUnits(Gentle):
    def row(self, volts):
        return {"Voltage (V)": f"{1000 * volts} mV", "Current (mA)": 1, "Power": 2}


class OwnNames(Gentle):
    _context = "the lab's"

    def analyse(self):
        SENT.append("analysed")

    check = fit = continues = analyse

    def shutdown(self):
        SENT.append(self._context)


class Failing(Gentle):
    def execute(self):
        super().execute()
        raise RuntimeError("the fridge warmed up")


def under_pymeasure(cls, parameters):
    SENT.clear()
    procedure = cls()
    procedure.set_parameters(parameters)
    worker = Worker(results := Results(procedure, "theirs.csv"))
    worker.run()
    return pd.read_csv(results.data_filename, comment="#"), list(SENT)


@pytest.mark.parametrize("parameters", [{}, {"gate": 0.777, "steps": 2}, {"gate": "auto", "volts": 2}])
@pytest.mark.parametrize("cls", [Base, Gentle, SetsItsOwn, SeriesRows, TextWithUnits, OwnNames, Failing])
def test_the_values_and_the_traffic_are_those_of_pymeasure(cls, parameters):
    theirs, sent = under_pymeasure(cls, parameters)
    SENT.clear()
    try:
        labsuite.run(cls, parameters, out="ours.h5")
    except RuntimeError:
        assert cls is Failing
    assert sent == SENT
    for run in (labsuite.load("ours.h5"), labsuite.load("theirs.csv")):
        assert np.transpose(list(run.points.values())) == pytest.approx(theirs.to_numpy(), rel=1e-14)
        assert (run.units["Current"], list(run.metadata.values())) == ("mA", [42])


def test_a_form_shows_the_default_that_init_sets():
    assert define(Gentle).parameters["volts"].default == 0.1


@pytest.mark.parametrize("how", [{"parameters": {"gate": "13 V"}}, {"over": {"gate": "0.5,13"}}])
def test_a_parameter_s_own_check_refuses_before_anything_starts(how):
    SENT.clear()
    with pytest.raises(InputError, match="gate: more than 1 V would harm the chip"):
        labsuite.run(Gentle, **how)
    assert not SENT


def emitting(*records, topic="results", columns=("x", "y (V)")):
    class Emits(Procedure):
        DATA_COLUMNS = list(columns)

        def execute(self):
            for record in records:
                self.emit(topic, record)

    return labsuite.run(Emits)


LONG = np.arange(2000.0) / 7


class Holder:
    def __str__(self):
        return f"holds {LONG} and {pd.Series(LONG)}"


@pytest.mark.parametrize(
    "cell", [1000 * LONG * ureg.mV, pd.Series(LONG), pd.Index(LONG), list(LONG * ureg.V)]
)
def test_an_array_of_any_library_is_stored_as_numbers(cell):
    assert emitting({"x": 1, "y (V)": cell}).points["y"][0] == pytest.approx(LONG, rel=1e-14)


@pytest.mark.parametrize(
    "cell",
    [LONG * ureg.K, LONG + 1j, LONG.reshape(40, 50), pd.DataFrame({"a": LONG}), {"a": LONG}, Holder()],
    ids=["another unit", "complex", "matrix", "frame", "dict", "object"],
)
def test_no_value_is_abbreviated(cell):
    text = emitting({"x": 1, "y (V)": cell}).points["y"][0]
    assert "..." not in text
    assert "14285714285714286" in text.replace(".", "")  # LONG[1000]


@pytest.mark.parametrize("topic", ["results", "batch results"])
def test_a_data_frame_is_a_batch(topic):
    run = emitting(pd.DataFrame({"x": [1, 2], "y (V)": [0.5, 0.7]}, index=[9, 3]), topic=topic)
    assert (run.points["x"].tolist(), run.points["y"].tolist()) == ([1, 2], [0.5, 0.7])


def test_a_spectrum_in_each_row_is_a_map():
    rows = [{"t (s)": t, "f (Hz)": LONG, "level": t * LONG} for t in range(3)]
    assert emitting(*rows, columns=rows[0]).plots[0] == Map("f", "t", "level")


def test_an_image_procedure_is_a_map():
    class Image(Procedure):
        X_start, X_end, X_step = (FloatParameter(f"X {n}", default=1) for n in range(3))
        Y_start, Y_end, Y_step = (FloatParameter(f"Y {n}", default=1) for n in range(3))
        DATA_COLUMNS = ["X", "Y", "pixel"]

    assert define(Image).plots == (Map("X", "Y", "pixel"),)


class Grouped(Procedure):
    field = FloatParameter("Field", units="T", group_by="magnet")
    magnet = BooleanParameter("Magnet", default=False)
    DATA_COLUMNS = ["x"]


def test_a_hidden_parameter_is_not_demanded():
    assert labsuite.run(Grouped).parameters["field"] is None
    assert labsuite.run(Grouped, {"field": ""}).status == "finished"
    with pytest.raises(InputError, match=r"field .* needs a value"):
        labsuite.run(Grouped, {"magnet": True})


SCRIPT = """
import argparse, logging
from pathlib import Path
from pymeasure.experiment import FloatParameter, Procedure
{imports}
argparse.ArgumentParser().parse_args()
with Path("imports.txt").open("a") as file:
    file.write("once")

class Scan(Procedure):
    level = FloatParameter("Level", default=1)
    DATA_COLUMNS = ["gain", "last"]

    def execute(self):
        logging.info("to the root logger")
        logging.getLogger("lab.magnet").info("from a module")
        self.emit("results", {{"gain": GAIN, "last": self.is_last()}})
"""


@pytest.fixture
def lab(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    before = set(sys.modules)

    def write(top, imports, *, marked=True):
        Path(top, "scans").mkdir(parents=True)
        for folder in (top, f"{top}/scans") if marked else ():
            Path(folder, "__init__.py").touch()
        Path(top, "constants.py").write_text("GAIN = 3")
        Path(top, "scans", "scan.py").write_text(SCRIPT.format(imports=imports))

    yield write
    for name in set(sys.modules) - before:
        if name.startswith("ourlab"):
            del sys.modules[name]


@pytest.mark.parametrize(
    ("top", "imports", "marked", "target"),
    [
        ("ourlab", "from ..constants import GAIN", True, "ourlab/scans/scan.py:Scan"),
        ("ourlab", "from ..constants import GAIN", False, "ourlab/scans/scan.py"),
        ("ourlab", "from ..constants import GAIN", True, "ourlab.scans.scan:Scan"),
        ("ourlab", "from ourlab.constants import GAIN", True, "ourlab/scans/scan.py:Scan"),
        ("json", "from ..constants import GAIN", True, "json/scans/scan.py:Scan"),
        ("my lab-2", "from ..constants import GAIN", True, "my lab-2/scans/scan.py:Scan"),
    ],
)
def test_a_procedure_loads_from_a_package(lab, top, imports, marked, target):
    lab(top, imports, marked=marked)
    assert labsuite.run(target).points["gain"].tolist() == [3]
    assert json.dumps([]) == "[]"


def test_a_plan_imports_once_names_its_last_run_and_keeps_the_log(lab, cli):
    lab("ourlab", "GAIN = 1")
    Path("plan.toml").write_text(
        'chips = 1\n[[steps]]\nprocedure = "ourlab/scans/scan.py:Scan"\ngrid = { level = [1, 2, "3"] }'
    )
    level = logging.root.level
    assert cli("campaign", "plan.toml", "--out", "out").exit_code == 0
    campaign = labsuite.load("out")
    assert Path("imports.txt").read_text() == "once"
    assert [run.points["last"][0] for run in campaign.runs] == [False, False, True]
    assert [message.text for message in campaign.runs[0].log] == ["to the root logger", "from a module"]
    assert logging.root.level == level
    assert (
        campaign.to_xarray()["level"].values.tolist() == campaign.to_pandas()["level"].tolist() == [1, 2, 3]
    )


def test_a_failing_run_is_the_last_of_its_series():
    class Tidy(Failing):
        def shutdown(self):
            SENT.append(self.is_last())

    with pytest.raises(RuntimeError):
        labsuite.run(Tidy, over={"steps": [1, 2]})
    assert SENT[-1] is True
