"""Work that is shared among copies of the process."""

import os
import subprocess
import sys
import threading

import pytest

from labsuite.report.forks import results_of

SCRIPT = """
import os
from functools import partial
from labsuite.report.forks import results_of

parent = os.getpid()
def where(number): return number, os.getpid() == parent
def dies(): return "done again" if os.getpid() == parent else os._exit(1)
print(results_of([partial(where, number) for number in range(3)], 2), results_of([int, dies], 8))
try:
    results_of([int, lambda: 1 / 0], 2)
except ZeroDivisionError:
    print("raised")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_copies_share_the_jobs_and_a_failed_one_s_are_done_again():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == (
        "[(0, True), (1, False), (2, True)] [0, 'done again']\nraised\n",
        "",
    )


def test_a_process_with_threads_is_not_copied():
    found = []
    thread = threading.Thread(target=lambda: found.extend(results_of([os.getpid] * 2, 2)))
    thread.start()
    thread.join()
    assert (found, results_of([], 2)) == ([os.getpid()] * 2, [])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_a_parallel_campaign_leaves_no_thread_that_prevents_a_copy(tmp_path):
    (tmp_path / "plan.toml").write_text('chips = 1\n[[steps]]\nprocedure = "lif.spikes"')
    script = "import os; from labsuite.cli.app import main; "
    script += "os.register_at_fork(before=lambda: print('copied')); main()"
    command = [sys.executable, "-c", script, "campaign", "plan.toml", "--out", "out", "--jobs", "2"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert (done.stdout.count("copied"), len(list(tmp_path.glob("out/figures/*.pdf")))) == (1, 2)
