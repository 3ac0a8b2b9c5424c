import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

import lab_procedures
import labsuite
from labsuite import plugins

LAB = lab_procedures.__file__


def test_the_first_command_shows_results_beside_the_papers_and_leaves_a_file_and_a_plot(cli):
    result = cli("run", "lif.sweep")
    assert (result.exit_code, "SIMULATED" in result.stdout, "100%" in result.stderr) == (0, True, True)
    assert "350 kHz" in next(line for line in result.stdout.splitlines() if line.startswith("frequency_max"))
    data, plot = sorted(Path("runs").iterdir())
    assert (labsuite.load(data).row_count, plot.read_bytes()[:4]) == (21, b"\x89PNG")
    shown = cli("show", data).stdout
    assert all(word in shown for word in ("frequency_max", "dwell", "input_current", "MODEL 6487"))


def test_an_unmodified_pymeasure_procedure_gets_hdf5_and_clean_json(cli):
    result = cli("run", f"{LAB}:Ohm", "--set", "voltage=2 V", "--out", "ohm.h5", "--json")
    answer = json.loads(result.stdout)
    assert [answer[key] for key in ("file", "status", "simulated", "verdict")] == [
        "ohm.h5",
        "finished",
        False,
        None,
    ]
    assert json.loads(cli("show", "ohm.h5", "--json").stdout) | {"plot": "ohm.png"} == answer
    run = labsuite.load("ohm.h5")
    assert run.points["Current"].tolist() == [0, 0.002, 0.004]
    assert (run.log[0].text, run.bench["metadata"]) == ("starting", {"operator": "night shift"})


def test_a_failing_procedure_keeps_its_rows_and_its_traceback_is_only_in_the_file(cli):
    result = cli("run", f"{LAB}:Broken", "--out", "run.h5")
    assert (result.exit_code, "ZeroDivisionError" in result.stderr, "Traceback" in result.stderr) == (
        3,
        True,
        False,
    )
    assert "Traceback" in cli("show", "run.h5", "--log").stdout
    assert labsuite.load("run.h5").row_count == 3


@pytest.mark.parametrize(("limit", "status", "verdict"), [("300k..", 0, "pass"), ("..300 kHz", 1, "fail")])
def test_limits_give_a_verdict_and_an_exit_status(cli, limit, status, verdict):
    result = cli("run", "lif.sweep", "--set", "stop=0", "--limit", f"frequency_max={limit}", "--json")
    assert (result.exit_code, json.loads(result.stdout)["verdict"]) == (status, verdict)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "lif.swep"], "did you mean 'lif.sweep'"),
        (["run", "lif.sweep", "--set", "dwel=1s"], "did you mean 'dwell'"),
        (["run", "lif.sweep", "--set", "dwell"], "takes NAME=VALUE"),
        (["run", "lif.sweep", "--set", "dwell=[red]"], "'[red]' is not a number"),
        (["run", "lif.sweep", "--set", "stop=1 V"], "beyond the bench's limit"),
        (["run", "lif.sweep", "--sim", "cmem=1f"], "did you mean 'c_mem'"),
        (["run", "lif.sweep", "--bench", "nowhere.toml"], "nowhere.toml"),
        (["run", "lif.sweep", "--bench", "raf"], "no instrument 'input'"),
        (["run", "nowhere.py:Sweep"], "no file nowhere.py"),
        (["run", f"{LAB}:Ohms"], "did you mean 'Ohm'"),
        (["show", "nowhere.h5"], "cannot read nowhere.h5"),
        (["show", "."], "no campaign's folder"),
        (["list", "keithley6478"], "did you mean 'keithley6487'"),
        (["campaign", "lif-papr", "--out", "x"], "did you mean 'lif-paper'"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(cli, arguments, message):
    result = cli(*arguments, "--json")
    assert (result.exit_code, result.stderr.count("\n"), list(Path().iterdir())) == (2, 1, [])
    assert message in result.stderr
    assert message in json.loads(result.stdout)["error"]


def test_every_built_in_plugin_loads_and_describes_itself(cli):
    found = json.loads(cli("list", "--json").stdout)
    assert list(found) == ["procedures", "drivers", "benches", "plans"]
    for plugin in (plugin for kind in found.values() for plugin in kind):
        assert (plugin["error"], bool(plugin["description"])) == (None, True)
        assert cli("list", plugin["name"]).exit_code == 0
    assert all(word in cli("list", "lif.sweep").stdout for word in ("dwell", "1 s", "Wiring", "Oscilloscope"))


def test_the_list_is_the_same_whether_built_ins_are_read_or_imported(cli, monkeypatch):
    read = cli("list", "--json").stdout
    monkeypatch.setattr(plugins, "summary_from_source", lambda kind, name: None)
    assert cli("list", "--json").stdout == read


def test_built_ins_are_imported_for_their_errors_if_a_library_is_missing(monkeypatch):
    assert plugins.summary_from_source("procedures", "lif.sweep")
    monkeypatch.setattr(plugins, "requires", lambda name: ["numpy>=2", "no-such-library>=1"])
    monkeypatch.setattr(plugins, "_has_its_libraries", plugins._has_its_libraries.__wrapped__)
    assert plugins.summary_from_source("procedures", "lif.sweep") is None


def test_bench_init_never_overwrites(cli):
    assert [cli("bench", "init").exit_code for _ in range(2)] == [0, 2]


def test_help_imports_nothing_heavy_and_a_run_imports_no_qt_or_torch():
    script = """
import sys
from labsuite.cli.app import build
build()(["--help"], standalone_mode=False)
assert not {"numpy", "pymeasure", "pydantic"} & set(sys.modules)
build()(["list"], standalone_mode=False)
assert not {"numpy", "pymeasure"} & set(sys.modules)
from labsuite import plugins
for kind in ("procedures", "drivers", "benches"):
    plugins.load_all(kind)
build()(["run", "lif.sweep", "--set", "stop=0"], standalone_mode=False)
assert not {"qtpy", "PySide6", "pyqtgraph", "torch", "amaranth"} & set(sys.modules)
"""
    process = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert process.returncode == 0, process.stderr


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    path = tmp_path_factory.mktemp("served") / "served.toml"
    command = [sys.executable, "-m", "labsuite", "sim", "serve", "lif", "--bench-out", path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:
        while not path.exists():
            assert server.poll() is None
            time.sleep(0.05)
        yield path
        server.terminate()


def test_a_served_bench_is_driven_like_a_real_one_and_stays_marked(cli, served):
    Path("bench.toml").write_text(
        served.read_text(encoding="utf-8").replace("simulated = true", ""), encoding="utf-8"
    )
    assert cli("bench", "check").stdout.count(" ok ") == 3
    settings = {"stop": "10 mV", "dwell": "0.2 s"}
    over_tcp, in_process = (
        labsuite.run("lif.sweep", settings, bench=bench) for bench in ("bench.toml", "lif")
    )
    assert over_tcp.simulated
    assert over_tcp.points["frequency"] == pytest.approx(in_process.points["frequency"], rel=0.01)


def addresses(served):
    from labsuite.bench.file import read_bench_file

    file, text = read_bench_file(served)
    return text, file.instruments["input"].address, file.instruments["scope"].address


def test_the_wrong_instrument_at_an_address_is_named(cli, served):
    text, meter, scope = addresses(served)
    swapped = text.replace(meter, "@@").replace(scope, meter).replace("@@", scope)
    Path("bench.toml").write_text(swapped, encoding="utf-8")
    result = cli("run", "lif.sweep", "--bench", "bench.toml")
    assert (result.exit_code, result.stderr.count("error:")) == (3, 1)
    assert all(words in result.stderr for words in ("input: ", "MSO-X 3024A", "which is no keithley6487"))


def test_a_wrong_address_is_named(cli, served):
    text, _, scope = addresses(served)
    with socket.socket() as nobody:  # ours, and not listening
        nobody.bind(("127.0.0.1", 0))
        wrong = f"TCPIP0::127.0.0.1::{nobody.getsockname()[1]}::SOCKET"
        Path("bench.toml").write_text(text.replace(scope, wrong), encoding="utf-8")
        result = cli("bench", "check")
    assert (result.exit_code, result.stdout.count(" ok "), result.stderr.count("\n")) == (3, 2, 1)
    assert result.stderr.startswith("error: scope")
    assert wrong in result.stderr
