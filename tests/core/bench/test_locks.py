import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import fakes
import labsuite
from labsuite.bench.locks import instrument_at
from served_bench import served


def test_a_second_program_is_refused_whatever_its_temporary_folder_and_its_name_for_the_host(tmp_path):
    (tmp_path / "other").mkdir()
    with served() as simulation, labsuite.open_bench("bench.toml", out="first.h5") as bench:
        bench.set("supply", "250 mV")
        Path("second.toml").write_text(Path("bench.toml").read_text().replace("127.0.0.1", "localhost"))
        second = subprocess.run(
            [sys.executable, "-m", "labsuite", "run", "generic.sweep", "--bench", "second.toml"],
            env=os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(tmp_path / "other")),
            capture_output=True,
            text=True,
            check=False,
        )
        assert simulation.outputs_on()
    assert second.returncode == 3
    assert re.search(rf"in use by another labsuite run: process {os.getpid()} of user \S+ \(", second.stderr)
    assert list(Path().rglob("*.h5")) == [Path("first.h5")]


@pytest.mark.parametrize(
    ("one", "same", "other"),
    [
        ("TCPIP::localhost::5031::SOCKET", "socket://127.0.0.1:5031", "TCPIP::localhost::5032::SOCKET"),
        ("TCPIP1::127.0.0.1::5025::SOCKET", "TCPIP::localhost::INSTR", "TCPIP::127.0.0.2::INSTR"),
        ("TCPIP::127.0.0.1::inst0::INSTR", "TCPIP::127.0.0.1::hislip0", "TCPIP::127.0.0.1::gpib0,22::INSTR"),
        ("USB0::0x05E6::0x2450::041::INSTR", "USB::1510::9296::041::0::INSTR", "USB::1510::9296::042::INSTR"),
        ("COM3", "ASRL3::INSTR", "COM4"),
        ("/dev/ttyUSB0", "ASRL/dev/ttyUSB0::INSTR", "/dev/ttyUSB1"),
        ("gpib::22", "GPIB0::22::INSTR", "GPIB1::22::INSTR"),
    ],
)
def test_the_ways_to_write_one_address_share_a_lock(one, same, other):
    assert instrument_at(one) == instrument_at(same) != instrument_at(other)


def test_a_run_that_cannot_make_its_file_leaves_the_bench_free():
    Path("taken.h5").touch()
    with pytest.raises(labsuite.InputError, match="never overwrites") as kept:
        labsuite.run(fakes.SupplyAndInput, bench=fakes.write_bench(), out="taken.h5")
    assert labsuite.run(fakes.SupplyAndInput, bench="bench.toml").status == "finished", kept
