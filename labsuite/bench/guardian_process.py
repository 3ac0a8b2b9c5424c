"""The guardian's own process: it waits for the program that started it to die, and then rescues the bench.

It is run as a script, and starts with the standard library alone, so that a short run pays little for it.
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


def try_lock(path: str) -> int | None:
    """A descriptor that holds the file's lock until it is closed, or None if another process holds it."""
    try:
        descriptor = os.open(path, os.O_RDWR | getattr(os, "O_NOFOLLOW", 0))
    except FileNotFoundError:  # Linux refuses O_CREAT on another user's file in a shared folder
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0))
        os.chmod(path, 0o666)  # noqa: PTH101 - pathlib is slow to import
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        return None
    return descriptor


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
    if not orders or not all(try_lock(path) is not None for path in orders["locks"]):
        return
    orders["started"], orders["driven"] = time.monotonic() - orders["time"], []
    sys.path[:] = orders["path"]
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
    rescue = importlib.import_module("labsuite.bench.rescue").Rescue(orders)
    while not died_within(0.2):
        pass
    rescue.run()
    os._exit(0)  # a link may be stuck


if __name__ == "__main__":
    main()
