import pytest

import lab_procedures
import labsuite
from labsuite import Choice, Flag, InputError, Integer, OptionalQuantity, Quantities, Quantity
from labsuite.values.parameters import resolve

OHM = f"{lab_procedures.__file__}:Ohm"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"voltage": float("nan")}, "voltage: nan is not a finite number"),
        ({"voltage": "-1 mV"}, r"out of range \(at least 0 V\)"),
        ({"voltage": "1 A"}, "not a value in V"),
        ({"points": 2.9}, "not a whole number"),
        ({"votlage": 1}, "did you mean 'voltage'"),
        ({"mode": "medium"}, "not one of slow, fast"),
        ({"shielded": "maybe"}, "neither true nor false"),
        ({"field": "1, nan"}, "not a number"),
        ({"field": "1, 2, 3"}, "length 3"),
    ],
)
def test_a_pymeasure_procedure_gets_strict_parameters(given, message, tmp_path):
    with pytest.raises(InputError, match=message):
        labsuite.run(OHM, given)
    assert not list(tmp_path.iterdir())


def test_units_are_converted_and_every_digit_is_stored():
    given = {"voltage": "500 mV", "frequency": "2.4000000001234 GHz", "delay": "1 s", "field": "[1 mT, 2]"}
    run = labsuite.run(OHM, given)
    assert [run.parameters[name] for name in given] == [0.5, 2400000000.1234, 1000, [0.001, 2]]
    assert run.parameter_units["delay"] == "ms"
    assert run.points["Voltage"].tolist() == [0, 0.5, 1]


@pytest.mark.parametrize(
    ("field", "value"),
    [
        (Quantity("", "A"), 1.23456789e-12),
        (OptionalQuantity("", "A"), None),
        (Integer(""), 2**53 + 1),
        (Quantities("", "V"), (0.01, 2.0)),
        (Flag(""), False),
        (Choice("", [1, 2.5, "x"]), 2.5),
    ],
)
def test_each_kind_reads_back_its_own_text(field, value):
    assert field.convert(field.format(value)) == value


def test_a_parameter_without_a_default_is_required():
    with pytest.raises(InputError, match="needs a value"):
        resolve({"level": Quantity("Level", "V")}, {})
