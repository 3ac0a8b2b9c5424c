"""The guardian's own process: it waits for the program that started it to die, and then rescues the bench.

It is a script, which no module imports. It loads the suite late, so that a short run pays little for it.
Its standard input brings the orders, one JSON object a line; the end of that input is the sign of death.
"""

import importlib.util
import json
import os
import signal
import sys
import threading
import time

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
    orders["started"], orders["driven"] = time.monotonic() - orders["time"], []
    try:
        os.write(1, b"ready\n")
    except OSError:  # it died before it could turn anything on
        return
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    ended = threading.Event()

    def listen() -> None:
        for line in lines:
            if (order := json.loads(line)) == "stand down":
                os._exit(0)
            orders["driven"].append(order)
        ended.set()

    def died_within(seconds: float) -> bool:
        # A process that the program forked may still hold the pipe open.
        return ended.wait(seconds) or os.getppid() != parent

    threading.Thread(target=listen, daemon=True).start()
    died_within(_LOADING_DELAY)
    _put_off("pymeasure.experiment")  # with pandas, pint and IPython, it would be most of the loading time
    from labsuite.bench.rescue import Rescue

    rescue = Rescue(orders)
    while not died_within(_PARENT_CHECK_INTERVAL):
        pass
    rescue.run()
    os._exit(0)  # a link may be stuck


if __name__ == "__main__":
    main()
