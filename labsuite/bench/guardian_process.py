"""The guardian's own process: it rescues the bench when the program that started it dies or freezes.

It is a script, which no module imports. It loads the suite late, so that a short run pays little for it.
Its standard input brings the orders, one JSON object a line; the end of that input is the sign of death.
Its standard output answers the order `report` with what it has done about a freeze, once it has done it.
"""

import importlib.util
import json
import os
import signal
import sys
import threading
import time
from contextlib import suppress

#: After this many seconds it loads the suite, so as to be ready.
_LOADING_DELAY = 1.0
#: Seconds between checks that the program is alive. It is small beside the time that a ramp down takes.
_PARENT_CHECK_INTERVAL = 0.2


def _put_off(package: str) -> None:
    """Let its modules be imported without running its `__init__`, until a name is asked of the package."""
    spec = importlib.util.find_spec(package)
    if spec is None or spec.loader is None:
        return
    module, loader = importlib.util.module_from_spec(spec), spec.loader

    def load(name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        del vars(module)["__getattr__"]
        loader.exec_module(module)
        return getattr(module, name)

    vars(module)["__getattr__"] = load
    sys.modules[package] = module


def main() -> None:
    # What ends the program, such as a logout or a signal to every Python, must leave the guardian standing.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    parent, lines = os.getppid(), os.fdopen(os.dup(0), "rb")
    # On Windows a read that waits on the standard input would block the loading of libraries.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    orders = json.loads(lines.readline() or "null")
    if not orders:
        return
    sys.path[:] = orders["path"]
    from labsuite.bench.file_lock import try_lock

    if not all(try_lock(path) is not None for path in orders["locks"]):
        return
    orders["started"] = time.monotonic() - orders["time"]
    replies = os.dup(1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    ended, heard, rescuing = threading.Event(), threading.Event(), threading.Lock()
    report = ""

    def reply(text: str) -> None:
        with suppress(OSError):  # the program has died
            os.write(replies, json.dumps(text).encode() + b"\n")

    def listen() -> None:
        for line in lines:
            heard.set()
            if isinstance(order := json.loads(line), list):
                orders["driven"].append(order)
            elif order != "alive":
                with rescuing:
                    if order == "stand down":
                        os._exit(0)
                    reply(report)
        ended.set()

    def died_within(seconds: float) -> bool:
        # A process that the program forked may still hold the pipe open.
        return ended.wait(seconds) or os.getppid() != parent

    reply("ready")
    threading.Thread(target=listen, daemon=True).start()
    died_within(_LOADING_DELAY)
    _put_off("pymeasure.experiment")  # with pandas, pint and IPython, it would be most of the loading time
    from labsuite.bench.freeze import FreezeDetector
    from labsuite.bench.rescue import Rescue

    rescue, detector = Rescue(orders), FreezeDetector(orders["program"])
    while not died_within(_PARENT_CHECK_INTERVAL):
        with rescuing:
            if heard.is_set():
                heard.clear()
                detector.heard()
            elif orders["driven"] and not report and detector.is_frozen(_PARENT_CHECK_INTERVAL):
                report = rescue.after_freeze(detector.end_program)
    rescue.after_death()
    os._exit(0)  # a link may be stuck


if __name__ == "__main__":
    main()
