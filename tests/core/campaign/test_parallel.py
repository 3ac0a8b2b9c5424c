"""Campaigns on several cores and on a loopback Dask cluster."""

import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import nullcontext, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import fakes
import labsuite
from labsuite.campaign import processes
from labsuite.campaign import runner as campaign_runner
from labsuite.campaign.backlog import Backlog, Outcome, Task
from labsuite.campaign.cluster import run_elsewhere
from labsuite.campaign.job_inputs import JobInputs
from labsuite.campaign.schedule import CampaignRequest, Schedule
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite_sim.lif.bench import LifBench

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


def meeting(plan, then=""):
    """Make the campaign's own process wait in its first run until a worker has begun one."""
    Path("lab/draw.py").write_text(
        PROCEDURE.replace(
            "    def execute(self):\n",
            f"""    def execute(self):
        import sys
        if "labsuite.campaign.workers" in sys.orig_argv[-1]:
            print("a worker's chatter")
            Path("worker.new").write_text(str(os.getpid()))
            Path("worker.new").replace("worker")
            {then}
        while not Path("worker").exists():
            time.sleep(0.02)
""",
        )
    )
    return plan


def files(folder):
    return sorted(str(path.relative_to(folder)) for path in Path(folder, "runs").rglob("*") if path.is_file())


def test_a_worker_s_runs_are_those_of_one_process(plan, cli):
    assert cli("campaign", plan, "--out", "one").exit_code == 1
    warn = "import logging; logging.getLogger(__name__).warning('it is odd')"
    result = cli("campaign", meeting(plan, warn), "--out", "two", "--jobs", 2, "--json")
    assert re.search(r"warning: chip \w+, Draw .*: it is odd", result.stderr)
    assert (result.exit_code, result.stdout[0], files("two")) == (1, "{", files("one"))
    np.testing.assert_equal(contents("two"), contents("one"))


def test_a_worker_that_dies_stops_the_campaign(plan, cli):
    result = cli("campaign", meeting(plan, "os._exit(1)"), "--out", "out", "--jobs", 2)
    assert (result.exit_code, "a worker failed" in result.stderr) == (3, True)


def test_the_campaign_goes_on_if_no_worker_can_start(plan, cli, monkeypatch):
    monkeypatch.setattr(sys, "executable", "no-such-python")
    result = cli("campaign", plan, "--out", "out", "--jobs", 2)
    assert (result.exit_code, len(contents("out")), "fewer workers" in result.stderr) == (1, 5, True)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_campaign_leaves_no_worker_and_resumes(plan, cli, name):
    assert cli("campaign", plan, "--out", "one").exit_code == 1
    command = [sys.executable, "-m", "labsuite", "campaign", meeting(plan, "time.sleep(200)")]
    command += ["--out", "two", "--jobs", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        while not Path("worker").exists():
            assert process.poll() is None
            time.sleep(0.02)
        worker = psutil.Process(int(Path("worker").read_text()))
        os.killpg(process.pid, getattr(signal, name))
        errors = process.communicate(timeout=100)[1]  # the worker holds this pipe open too
    assert (process.returncode, "Traceback" in errors) == (-9 if name == "SIGKILL" else 130, False)
    with suppress(psutil.NoSuchProcess):
        while worker.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.02)
    Path("lab/draw.py").write_text(PROCEDURE)
    assert cli("campaign", plan, "--out", "two", "--jobs", 2, "--resume").exit_code == 1
    assert files("two") == files("one")
    np.testing.assert_equal(contents("two"), contents("one"))


def test_processes_share_the_last_chip_and_its_runs_are_stored_in_order_until_one_fails():
    tasks = [Task(chip, job, Request("x"), Path("x")) for chip, job in [(0, 0), *((1, n) for n in range(4))]]
    backlog = Backlog(tasks, lambda: False)
    assert [backlog.take(after) for after in (None, None, tasks[0], tasks[1])] == tasks[:4]
    backlog.finish(tasks[3], Outcome())
    backlog.finish(tasks[2], Outcome("dead", is_chip_fault=True))
    assert (backlog.take(None), backlog.next_to_store()) == (None, None)
    backlog.finish(tasks[1], Outcome())
    assert [task for task, _ in iter(backlog.next_to_store, None)] == tasks[1:3]
    assert len(backlog) == 1


def test_only_installed_procedures_on_simulated_chips_use_all_cores_by_default(plan):
    def suits(*arguments, **options):
        (schedule := Schedule(CampaignRequest(*arguments, jobs=None, **options))).check()
        return schedule.suits_all_cores

    assert suits("lif-paper")
    assert not suits(plan)
    assert not suits("lif-paper", speed=1.0)
    Path("real.toml").write_text(LifBench.BENCH_FILE, encoding="utf-8")
    assert not suits("lif-paper", "real.toml")


def test_the_command_uses_all_cores_by_default_and_a_script_uses_one(cli, monkeypatch):
    counts = []
    monkeypatch.setattr(campaign_runner, "usable_cores", lambda: 16)
    monkeypatch.setattr(campaign_runner, "local_workers", lambda n, *_: counts.append(n) or nullcontext())
    Path("plan.toml").write_text('chips = 3\n[[steps]]\nprocedure = "lif.contact"')
    campaign_runner.CampaignRunner(CampaignRequest("plan.toml"), Path("script")).run()
    assert cli("campaign", "plan.toml", "--out", "one", "--jobs", 1).exit_code == 0
    assert cli("campaign", "plan.toml", "--out", "all").exit_code == 0
    assert counts == [2]


def test_a_worker_that_was_started_early_is_taken_or_else_ended(monkeypatch):
    monkeypatch.setattr(processes, "usable_cores", lambda: 2)
    with processes.head_start():
        (unused,) = processes._started_early
    assert unused.poll() is not None
    with processes.head_start():
        (early,) = processes._started_early
        taken = processes.worker_process()
    with taken:
        assert (taken, taken.poll()) == (early, None)
        taken.kill()


@pytest.mark.parametrize(("file", "limit"), [("cpu.max", "50000 100000"), ("memory.max", "900000000")])
def test_a_container_s_limits_count(monkeypatch, file, limit):
    monkeypatch.setattr(processes, "_CONTAINER_LIMITS", Path())
    Path(file).write_text(limit)
    assert processes.usable_cores() == 1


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
    inputs, here = JobInputs.pack([runner], Path.cwd()), runner.run()
    monkeypatch.delenv("OUR_KIT")
    for folder in ("design", "kit"):
        shutil.rmtree(folder)
    Path("there.h5").write_bytes(run_elsewhere(request, inputs)[0])
    there = labsuite.load("there.h5")
    assert (there.status, there.bench["name"]) == ("finished", str(bench))
    np.testing.assert_equal(there.points, here.points)
