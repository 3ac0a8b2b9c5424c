"""Campaigns on several cores and on a loopback Dask cluster."""

import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import fakes
import labsuite
from labsuite.campaign.farm import run_elsewhere
from labsuite.campaign.parcel import Parcel
from labsuite.running.request import Request
from labsuite.running.runner import Runner

PROCEDURE = """
import os, time
from pathlib import Path
from labsuite import Ammeter, ChipError, Figure, Procedure, Quantity, Role, VoltageSource
from lab_levels import SUPPLY

class Draw(Procedure):
    BENCH = "lif"
    supply = Role(VoltageSource, "")
    meter = Role(Ammeter, "", instrument="supply")
    share = Quantity("Share", default=1)
    DATA_COLUMNS = ["current (A)"]

    def execute(self):
        if (flag := Path(os.environ.get("HANG_ONCE", "none"))).exists():
            flag.unlink()
            flag.with_name("hanging").write_text(str(os.getpid()))
            time.sleep(200)
        self.meter.configure_ammeter()
        self.supply.on(self.share * SUPPLY, compliance=25e-6)
        self.emit("results", {"current": self.meter.read_current(2).value})
"""
PLAN = """
chips = ["A", { id = "shorted", sim = { socket = "short" } }, "C"]
[[steps]]
procedure = "draw.py:Draw"
grid = { share = [0.8, 1] }
"""


@pytest.fixture
def plan(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("lab").mkdir()
    Path("lab/draw.py").write_text(PROCEDURE)
    Path("lab/lab_levels.py").write_text("SUPPLY = 0.25")
    Path("lab/plan.toml").write_text(PLAN)
    yield "lab/plan.toml"
    sys.modules.pop("lab_levels", None)


def contents(folder):
    return {
        str(run.path.relative_to(folder)): (run.procedure, run.status, run.parameters, run.points)
        for run in labsuite.load(folder).runs
    }


def test_two_jobs_give_the_data_of_one_and_resume(plan, cli):
    assert cli("campaign", plan, "--out", "one").exit_code == 1
    assert len(contents("one")) == 5
    shutil.copytree("one", "two")
    kept = Path("two/runs/001_A/01_Draw.h5")
    before = kept.read_bytes()
    for path in set(Path("two/runs").rglob("*.h5")) - {kept}:
        path.unlink()
    result = cli("campaign", plan, "--out", "two", "--jobs", 2, "--resume")
    assert (result.exit_code, kept.read_bytes()) == (1, before)
    assert "chip shorted fails" in result.stderr
    np.testing.assert_equal(contents("two"), contents("one"))


@pytest.mark.parametrize("option", [("--jobs", 2), ("--scheduler", "tcp://127.0.0.1:1")])
def test_a_real_bench_is_refused(plan, cli, option):
    result = cli("campaign", plan, "--out", "out", "--bench", fakes.write_bench(), *option)
    assert (result.exit_code, Path("out").exists()) == (2, False)
    assert "one chip at a time" in result.stderr


def test_a_cluster_gives_the_same_data_although_a_worker_is_killed(plan, cli, tmp_path):
    distributed = pytest.importorskip("distributed")
    assert cli("campaign", plan, "--out", "one").exit_code == 1
    (elsewhere := tmp_path / "elsewhere").mkdir()
    (flag := elsewhere / "flag").touch()
    hanging = elsewhere / "hanging"

    def kill_the_worker_that_hangs():
        while not (hanging.exists() and hanging.read_text()):
            time.sleep(0.05)
        next(worker for worker in workers if worker.pid == int(hanging.read_text())).kill()

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=0, **local) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--no-nanny", "--nthreads=1", "--host=127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address=127.0.0.1:0", f"--local-directory={elsewhere}"]
        environment = os.environ | {"HANG_ONCE": str(flag)}
        workers = [subprocess.Popen(command, cwd=elsewhere, env=environment) for _ in range(2)]
        try:
            (killer := threading.Thread(target=kill_the_worker_that_hangs, daemon=True)).start()
            result = cli("campaign", plan, "--out", "two", "--scheduler", cluster.scheduler_address)
            killer.join(5)
            assert sum(worker.poll() is not None for worker in workers) == 1
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert result.exit_code == 1, result.output
    np.testing.assert_equal(contents("two"), contents("one"))


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_a_worker_needs_none_of_the_user_s_files(monkeypatch):
    shutil.copytree(Path(__file__).parents[3] / "examples" / "netlist", "design")
    Path("kit").mkdir()
    Path("design/models.spice").rename("kit/models.spice")
    bench = Path("design/bench.toml")
    bench.write_text(bench.read_text().replace('"models.spice"', '"$OUR_KIT/models.spice"'))
    monkeypatch.setenv("OUR_KIT", str(Path("kit").absolute()))
    request = Request("neuron.fi", {"supply_voltage": 1.2, "levels": "50 nA"}, bench=str(bench), twin=True)
    runner = Runner(request)
    parcel, here = Parcel.pack([runner], Path.cwd()), runner.run()
    monkeypatch.delenv("OUR_KIT")
    for folder in ("design", "kit"):
        shutil.rmtree(folder)
    Path("there.h5").write_bytes(run_elsewhere(request, parcel).data)
    there = labsuite.load("there.h5")
    assert (there.status, there.bench["name"]) == ("finished", str(bench))
    np.testing.assert_equal(there.points, here.points)
