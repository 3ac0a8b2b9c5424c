import os
import subprocess
import sys
from importlib.util import find_spec

import pytest


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks its victims")
@pytest.mark.timeout(1800)
def test_no_kill_loses_doubles_or_alters_anything(request):
    count = 250 if request.config.getoption("--full") else 20
    command = [sys.executable, find_spec("kill_campaign").origin, str(count)]
    process = subprocess.run(command, capture_output=True, text=True)
    print(process.stdout)
    assert process.stdout.startswith(f"{count} runs killed, nothing lost"), process.stderr
