import pytest

import labsuite
from labsuite import Figure, InputError, Procedure, Quantity
from labsuite.running.introspection import define
from labsuite.toolkit import NeuronSetup, Setup, SupplySetup


class Heater(Setup):
    current = Quantity("Current", "A", default="1 mA")
    power = SupplySetup(supply_voltage="200 mV")

    def check(self):
        if self.current > 5e-3:
            raise InputError("too hot")

    def shutdown(self):
        self.procedure.log.info("cooled from %g A", self.current)


class Warm(Procedure):
    BENCH = "lif"
    SUMMARY = {"power": Figure("W")}
    heater = Heater(current="2 mA")

    def execute(self):
        self.report("power", self.heater.current * self.heater.power.supply_voltage)


def test_its_roles_and_parameters_join_the_procedure_s():
    definition = define(Warm)
    defaults = {name: field.default for name, field in definition.parameters.items()}
    assert defaults == {"current": 2e-3, "supply_voltage": 0.2, "compliance": None}
    assert list(definition.roles) == ["supply", "supply_meter"]
    assert labsuite.run(Warm, {"supply_voltage": 0.1}).summary["power"].value == pytest.approx(2e-4)


def test_a_default_changes_no_other_procedure_and_the_procedure_s_own_comes_first():
    class Own(Procedure):
        heater = Heater()
        supply_voltage = Quantity("Supply", "V", default=0.05)

    parameters = define(Own).parameters
    assert (parameters["current"].default, parameters["supply_voltage"].default) == (1e-3, 0.05)
    assert define("neuron.fi").parameters["supply_voltage"].default is None


def test_each_point_of_a_nested_sweep_is_checked_first_and_shut_down():
    with pytest.raises(InputError, match="at current = 6 mA: too hot"):
        labsuite.run(Warm, over={"current": [1e-3, 6e-3]})
    with pytest.raises(InputError, match="limit"):
        labsuite.run(Warm, {"supply_voltage": 3})
    run = labsuite.run(Warm, over={"current": [1e-3, 3e-3]})
    assert run.sweep["power"].tolist() == pytest.approx([2e-4, 6e-4])
    assert [each.text for each in run.log if "cooled" in each.text] == [
        "cooled from 0.001 A",
        "cooled from 0.003 A",
    ]


def test_a_mistyped_keyword_is_named():
    with pytest.raises(InputError, match="supply_voltage"):
        NeuronSetup(suply_voltage=1)
