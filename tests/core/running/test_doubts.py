import json
import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import labsuite
from labsuite import Estimate, Figure, Plot, Quantity
from labsuite.toolkit import Accuracy, cells, column_mean, propagate

PLUGIN = """
from labsuite import Figure, Procedure

class Unsure(Procedure):
    DATA_COLUMNS = ["x", "y"]
    SUMMARY = {"rate": Figure("Hz", "Rate"), "width": Figure("s", "Width")}

    def execute(self):
        for x in range(4):
            if x != 1:
                self.doubt("hum", "Mains <hum>; shield it.", ["rate", "y"], [self.next_row])
            self.emit("results", {"x": x, "y": x})
        self.report("rate", 50)
        self.report("width", 1)
"""
DOUBT = {"cause": "hum", "message": "Mains <hum>; shield it.", "figures": ["rate", "y"], "rows": [0, 2, 3]}


@pytest.fixture(autouse=True)
def _plugin():
    Path("unsure.py").write_text(PLUGIN)


def test_a_limit_on_a_doubted_figure_does_not_pass(cli):
    result = cli("run", "unsure.py", "--limit", "rate=1..100", "--out", "a.h5")
    assert result.exit_code == 1
    assert "Doubt (hum): Mains <hum>; shield it.\n  rate, y; rows 0, 2-3" in result.stdout
    assert json.loads(cli("show", "a.h5", "--json").stdout)["doubts"] == [DOUBT]
    assert cli("run", "unsure.py", "--limit", "width=0..2").exit_code == 0


def test_it_reaches_the_report_junit_and_exports(cli):
    Path("plan.toml").write_text(
        'chips = 1\n[[steps]]\nprocedure = "unsure.py"\nlimits = { rate = [1, 100] }'
    )
    result = cli("campaign", "plan.toml", "--out", "out", "--junit", "junit.xml", "--json")
    assert json.loads(result.stdout)["runs"][0]["doubts"] == [DOUBT]
    case = ElementTree.parse("junit.xml").find("*/testcase")
    assert case.find("failure").get("message") == "rate is doubted: Mains <hum>; shield it."
    assert "Doubt (hum)" in case.find("system-out").text
    assert "Mains &lt;hum&gt;; shield it." in Path("out/report.html").read_text(encoding="utf-8")
    assert labsuite.load("out").to_pandas("summary")["doubted"].tolist() == ["rate"]


def test_a_shared_error_cancels_in_a_ratio_and_stays_in_a_mean():
    meter = Accuracy("meter", gain=0.003 * math.sqrt(3))
    one, two = meter.of(Estimate(1.0, 0.004)), meter.of(Estimate(2.0, 0.0))
    assert (one.uncertainty, one.statistical) == pytest.approx((0.005, 0.004))
    assert propagate(lambda a, b: a / b, one, two).uncertainty == pytest.approx(0.002, rel=1e-3)
    assert propagate(lambda a, b: a * b, two, two).uncertainty == pytest.approx(4 * 0.006, rel=1e-3)
    points = {name: np.full(100, cell) for name, cell in cells(i=two).items()}
    assert column_mean(points, "i").uncertainty == pytest.approx(0.006)


def test_a_published_value_is_compared_only_under_its_conditions():
    class Compared(labsuite.Procedure):
        BENCH = "lif"
        supply_voltage = Quantity("Supply", "V", default=1.8)
        DATA_COLUMNS = ["x", "y"]
        SUMMARY = {"energy": Figure("J", published=1.0, at={"supply_voltage": "1.8 V", "temperature": 300})}
        PLOTS = [Plot("x", "y", published=((1, 2),), at={"supply_voltage": "1.8 V"})]

    nominal, low = labsuite.run(Compared), labsuite.run(Compared, {"supply_voltage": 1.62})
    hot = labsuite.run(Compared, sim={"temperature": 350})
    assert [run.summary["energy"].published for run in (nominal, low, hot)] == [1.0, None, None]
    assert [run.plots[0].published for run in (nominal, low)] == [((1, 2),), ()]
