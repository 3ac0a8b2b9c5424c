"""The twin of a bench file that names a netlist."""

import hashlib
import logging
from collections.abc import Mapping
from typing import Any, ClassVar

from labsuite import Choice, InputError, Quantity
from labsuite.toolkit import Field, Twin
from labsuite_sim.bench import SimulatedBench
from labsuite_sim.device import Device
from labsuite_sim.netlist.chip import NetlistChip
from labsuite_sim.netlist.design import GROUND, Design, plain
from labsuite_sim.netlist.ngspice import executable
from labsuite_sim.seeds import seeded
from labsuite_sim.twin import named_pins
from labsuite_sim.wiring import Wiring

log = logging.getLogger("labsuite.netlist")


class NetlistBench(SimulatedBench):
    """A SPICE netlist among the simulators of a bench file's instruments."""

    PARAMETERS: ClassVar[Mapping[str, Field[Any]]] = {
        **SimulatedBench.PARAMETERS,
        "temperature": Quantity("Temperature", "K", default="27 degC", minimum=200, maximum=450),
    }
    design: ClassVar[Design]
    #: The netlist's name for each circuit parameter that is its own.
    own_parameters: ClassVar[Mapping[str, str]]

    @classmethod
    def as_twin(cls, twin: Twin) -> type[SimulatedBench]:
        executable()
        design = Design(twin, _driven(twin))
        nodes = {pin: design.node(pin) for pin in named_pins(twin)}
        _check_wiring(twin, design, nodes)
        fields = design.parameters()
        names = {f"netlist.{n}" if n in ("socket", "temperature", "corner") else n: n for n in fields}
        corner = (
            {"corner": Choice("Process corner", design.corners, default=design.corner)}
            if design.corner
            else {}
        )
        text = "\n".join(design.text({}, mismatch=True))
        members = {
            "design": design,
            "own_parameters": names,
            "PARAMETERS": {**cls.PARAMETERS, **corner, **{name: fields[own] for name, own in names.items()}},
            "fingerprint": hashlib.sha256(text.encode()).hexdigest(),
            "files": design.files,
        }
        with_design: type[NetlistBench] = type(cls.__name__, (cls,), members)
        return super(NetlistBench, with_design).as_twin(twin)

    def build_circuit(self) -> NetlistChip:
        twin, design, given = self.twin, self.design, self.parameters
        assert twin is not None
        if given.get("corner") != design.corner:
            design = Design(twin, _driven(twin), given["corner"])
            self.files = [*dict.fromkeys([*self.files, *design.files])]
        if self.chip is not None and not design.scatters:
            log.warning("the netlist's models have no mismatch, so all chips are alike", extra={"once": True})
        values = {
            own: given[n] for n, own in self.own_parameters.items() if given[n] != self.PARAMETERS[n].default
        }
        nodes = {pin: design.node(pin) for pin in named_pins(twin)}
        return NetlistChip(
            twin,
            design.text(values, mismatch=self.chip is not None),
            nodes,
            [node for port in design.ports if (node := plain(port)) not in (GROUND, *nodes.values())],
            given["temperature"],
            1 if self.chip is None else int(seeded("mismatch", self.chip).integers(1, 2**31 - 1)),
            self.clock.raise_if_aborted,
        )

    def build_instruments(self, wiring: Wiring) -> Mapping[str, Device]:
        raise InputError("a netlist has no instruments but those of its bench file")


def _driven(twin: Twin) -> list[str]:
    return [*twin.fixed, *twin.outputs]


def _check_wiring(twin: Twin, design: Design, nodes: Mapping[str, str]) -> None:
    drivers: dict[str, str] = {}
    for pin in dict.fromkeys(_driven(twin)):
        if nodes[pin] == GROUND and twin.fixed.get(pin) != ("voltage", 0.0):
            raise InputError(f"{pin} is ground to ngspice, so nothing can drive it")
        if nodes[pin] != GROUND and drivers.setdefault(nodes[pin], pin) != pin:
            raise InputError(f"{drivers[nodes[pin]]} and {pin} are one node, and both are driven")
    for port in design.ports:
        if (
            port.lower() in ("vss", "vgnd", "avss", "dvss", "vssa", "agnd")
            and plain(port) not in nodes.values()
        ):
            raise InputError(
                f'pin {port} would float; add fixed = {{ {port} = "0 V" }}, or "0 A" if it should'
            )
