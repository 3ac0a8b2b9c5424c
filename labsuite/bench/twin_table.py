"""A bench file's `[twin]`: the circuit that its instruments are wired to."""

from labsuite.formats.toml_file import Table


class Model(Table):
    file: str
    section: str | None = None


class TwinTable(Table):
    #: A simulated bench's name, whose chip is used; or else `netlist`.
    circuit: str | None = None
    netlist: str | None = None
    subcircuit: str | None = None
    models: list[Model] = []
    #: The pin at each instrument, or at each of its channels, as in `scope.2`.
    pins: dict[str, str] = {}
    fixed: dict[str, str | float] = {}
    loads: dict[str, str | float] = {}
    #: Pins that a scope's probe does not load.
    buffered: list[str] = []
