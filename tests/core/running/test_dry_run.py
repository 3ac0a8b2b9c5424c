from pathlib import Path

import pytest
from serial import Serial

import lab_procedures
from labsuite import InputError
from labsuite.running.rehearsal import rehearse
from labsuite.running.request import Request
from labsuite_procedures.lif.contact import Contact


def test_a_plain_procedure_has_none(cli):
    result = cli("run", f"{lab_procedures.__file__}:Ohm", "--dry-run")
    assert (result.exit_code, "measuring" in result.stdout) == (2, False)
    assert "opens its own instruments" in result.stderr


def test_a_procedure_cannot_open_a_port_behind_the_bench():
    class OwnPort(Contact):
        def startup(self):
            Serial(str(Path("no such port").absolute()))

    with pytest.raises(InputError, match="opens an instrument itself"):
        rehearse(Request(OwnPort))


@pytest.mark.parametrize(
    ("driver", "message"),
    [
        ('"keithley6478"', "did you mean"),
        ('"keithley6487"\noptions = { bawd = 9600 }', "unknown option 'bawd'"),
    ],
)
def test_it_finds_what_is_wrong_with_the_real_bench_file(cli, driver, message):
    cli("bench", "init", "lif")
    bench = Path("bench.toml")
    bench.write_text(bench.read_text("utf-8").replace('"keithley6487"', driver, 1), "utf-8")
    result = cli("run", "lif.sweep", "--bench", bench, "--dry-run")
    assert (result.exit_code, message in result.stderr) == (2, True)
