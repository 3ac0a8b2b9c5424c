"""The user's files that a campaign needs, packed for workers that do not share the user's disk."""

import os
import re
import sys
import sysconfig
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path

import h5py

from labsuite.bench.selection import is_simulated_bench
from labsuite.errors import InputError
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite.running.user_code import is_in_file, search_too
from labsuite.values.paths import VARIABLE, Mirror, mirror

_REFERENCE = re.compile(r"^\s*(?:\.inc|\.lib|netlist|models|\{? ?file).*", re.IGNORECASE | re.MULTILINE)
#: In a worker: the folder of each set of inputs that it has unpacked. It lasts as long as the worker.
_unpacked: dict[str, tempfile.TemporaryDirectory[str]] = {}


@dataclass(frozen=True)
class JobInputs:
    #: Compressed, by absolute path.
    files: dict[str, bytes]
    variables: dict[str, str]
    #: The user's working folder, and that of the plan.
    folders: tuple[str, str]

    @classmethod
    def pack(cls, runners: Iterable[Runner], plan_folder: Path) -> "JobInputs":
        folders = (Path.cwd(), plan_folder)
        files, variables = {}, {"~": str(Path.home())}
        for path in {Path(os.path.abspath(each)) for runner in runners for each in _needed(runner, folders)}:  # noqa: PTH100
            try:
                data = path.read_bytes()
            except OSError as error:
                raise InputError(f"cannot send {path} to the cluster: {error.strerror}") from None
            files[str(path)] = zlib.compress(data, 1)
            references = "".join(_REFERENCE.findall(data.decode("latin-1")))
            variables |= {
                name: os.environ[name] for name in VARIABLE.findall(references) if name in os.environ
            }
        return cls(files, variables, (str(folders[0]), str(folders[1])))

    @contextmanager
    def opened(self) -> Iterator[Mirror]:
        key = sha256(
            repr(sorted((name, zlib.crc32(data)) for name, data in self.files.items())).encode()
        ).hexdigest()
        if key not in _unpacked:
            folder = tempfile.TemporaryDirectory(prefix="labsuite-inputs-")
            for name, data in self.files.items():
                (copy := Mirror(Path(folder.name), {}).copy_of(name)).parent.mkdir(
                    parents=True, exist_ok=True
                )
                copy.write_bytes(zlib.decompress(data))
            if _unpacked.setdefault(key, folder) is not folder:  # another thread was quicker
                folder.cleanup()
        copies = Mirror(Path(_unpacked[key].name), self.variables)
        for name in self.folders:
            search_too(copies.copy_of(name))
        token = mirror.set(copies)
        try:
            yield copies
        finally:
            mirror.reset(token)

    def relocated(self, request: Request, copies: Mirror) -> Request:
        """The request with each of the user's files replaced by its copy."""

        def moved(value: object) -> object:
            whole = os.path.normpath(Path(self.folders[0], value)) if isinstance(value, str | Path) else None
            return str(copies.copy_of(whole)) if whole in self.files and whole else value

        procedure = str(request.procedure)
        if is_in_file(procedure):
            location, _, rest = procedure.rpartition(".py")
            procedure = f"{moved(location + '.py')}{rest}"
        parameters = {name: moved(value) for name, value in request.parameters.items()}
        return replace(
            request,
            procedure=procedure,
            bench=request.bench and str(moved(request.bench)),
            parameters=parameters,
        )


def _needed(runner: Runner, folders: tuple[Path, ...]) -> Iterator[Path]:
    request = runner.request
    if request.bench and not is_simulated_bench(request.bench):
        yield Path(request.bench)
    if runner.bench and runner.bench.simulation:
        yield from runner.bench.simulation.files
    yield from (value for value in runner.parameters.values() if isinstance(value, Path))
    if ":" in (name := str(request.procedure)) or is_in_file(name):
        if is_in_file(name):
            yield (file := Path(name.rpartition(".py")[0] + ".py"))
            folders = (*folders, file.parent)
        installed = [Path(sysconfig.get_path(kind)) for kind in ("stdlib", "purelib", "platlib")]
        for module_name, module in list(sys.modules.items()):
            path = Path(vars(module).get("__file__") or "") if hasattr(module, "__dict__") else Path()
            ours = module_name.startswith("labsuite") or any(map(path.is_relative_to, installed))
            if (
                path.suffix == ".py"
                and not ours
                and any(map(path.is_relative_to, folders))
                and path.is_file()
            ):
                yield path


def restore_names(path: Path, request: Request, copies: Mirror) -> None:
    """So that the result names the user's files, and not a worker's copies of them."""
    with h5py.File(path, "r+") as file:
        file.attrs["procedure"] = str(request.procedure)
        if request.bench:
            file["bench/name"][()] = str(request.bench)
        for name, node in file["parameters"].items():
            if (
                node.shape == ()
                and h5py.check_string_dtype(node.dtype)
                and node.asstr()[()].startswith(str(copies.root))
            ):
                node[()] = str(request.parameters[name])
