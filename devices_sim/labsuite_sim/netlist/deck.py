"""Writes the deck for one state of the bench: the design, the instruments on its pins, and one transient."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from labsuite_sim.circuit import Drive

#: A circuit that has not fired by then is at rest.
HORIZON = 200.0
_POWER_UP, _EDGE = 1e-6, 1e-8
#: The longest step, over a wave's period. The corners of a pulse make steps of their own.
_STEP_SHARES = {"sine": 0.01, "ramp": 0.02}
#: A current source gives way over about this many volts below its compliance.
_KNEE = 0.002
#: Default options give rates that are far too high at picoamperes. The looser sets follow only on a failure.
#: Each comes with its longest step, of which ngspice's shortest is 1e-11.
ATTEMPTS = (
    ("method=gear reltol=1e-5 abstol=1e-15 vntol=1e-7 chgtol=1e-18 gmin=1e-15", 2e-2),
    ("method=gear reltol=1e-4 abstol=1e-14 vntol=1e-6 chgtol=1e-17 gmin=1e-15 itl4=100", 2e-2),
    ("method=gear reltol=1e-4 abstol=1e-14 vntol=1e-6 chgtol=1e-17 gmin=1e-15 itl4=100", 2e-4),
)


@dataclass(frozen=True)
class Deck:
    design: Sequence[str]
    #: What drives each node, and the ohms and farads from it to ground.
    drives: Mapping[str, Drive]
    loads: Sequence[tuple[str, float, float]]
    temperature: float
    seed: int
    #: Every node's voltage just before the drives began, or nothing for a start from no power.
    start: Mapping[str, float] | None

    @property
    def beat(self) -> float | None:
        """The period of its slowest wave."""
        return max(
            (1 / wave.frequency for d in self.drives.values() if (wave := d.wave) and wave.shape != "dc"),
            default=None,
        )

    def text(self, attempt: int = 0) -> str:
        options, longest_step = ATTEMPTS[attempt]
        cards = [card for card in self.design if self.start is None or not card.lower().startswith(".ic ")]
        for node, drive in self.drives.items():
            cards += self._source(node, drive)
            if drive.kind == "voltage" and any(drive.span):
                # Steps follow the charge on capacitors, and would stride over a current that grows while a
                # membrane ramps. So each source's current is copied onto a capacitor.
                name = meter(node)
                cards += [f"f{name} {name}_q 0 {name} 1", f"c{name} {name}_q 0 1u", f".ic v({name}_q)=0"]
        for number, (node, ohms, farads) in enumerate(self.loads):
            cards += [f"rload{number} {node} 0 {ohms!r}"] * math.isfinite(ohms)
            cards += [f"cload{number} {node} 0 {farads!r}"] * bool(farads)
        held = {node for node, drive in self.drives.items() if drive.kind == "voltage"}
        cards += [
            f".ic v({node})={volts:.9g}" for node, volts in (self.start or {}).items() if node not in held
        ]
        waves = [d.wave for d in self.drives.values() if d.wave and d.wave.shape != "dc"]
        longest_step = min(
            [longest_step, *(_STEP_SHARES.get(wave.shape, 0.25) / wave.frequency for wave in waves)]
        )
        return "\n".join(
            [
                "* labsuite",
                *cards,
                f".options {options} seed={self.seed}",
                f".temp {self.temperature - 273.15:.6f}",
                # No operating point is sought: an oscillator's is a balance that large steps never leave.
                f".tran {min(1e-9, longest_step)!r} {max(HORIZON, 8 * (self.beat or 0))} 0 {longest_step!r}"
                + " uic" * (self.start is None),
                ".end\n",
            ]
        )

    def _source(self, node: str, drive: Drive) -> list[str]:
        name, wave = meter(node), drive.wave
        rise = _POWER_UP if self.start is None else _EDGE
        if drive.kind == "current":
            amperes = f"{drive.level!r}" + f"*min(time/{rise},1)" * (self.start is None)
            if math.isfinite(drive.compliance):
                sign = "-" if drive.level > 0 else "+"
                amperes += f"*tanh(({drive.compliance!r}{sign}v({node}))/{_KNEE})"
            return [f"b{name} 0 {name}_ i={amperes}", f"{name} {node} {name}_ 0"]
        low, high = drive.span
        level = (low + high) / 2 if wave is None or wave.shape in ("dc", "sine") else low
        ramp = f"pwl(0 {(self.start or {}).get(node, 0.0):.9g} {rise} {level!r})"
        if wave is None or wave.shape == "dc":
            return [f"{name} {node} 0 {ramp}"]
        period = 1 / wave.frequency
        width = wave.width if wave.shape == "pulse" and wave.width else period / 2
        edge = min(_EDGE, width / 10, (period - width) / 10)
        shape = {
            "sine": f"sin(0 {(high - low) / 2!r} {wave.frequency!r})",
            "ramp": f"pulse(0 {high - low!r} 0 {period - 2 * edge!r} {edge!r} {edge / 2!r} {period!r})",
        }.get(wave.shape, f"pulse(0 {high - low!r} 0 {edge!r} {edge!r} {width!r} {period!r})")
        return [f"{name} {node} {name}_ {ramp}", f"{name}_wave {name}_ 0 {shape}"]


def meter(node: str) -> str:
    """The source whose current is that which comes out of `node`."""
    return f"vbench_{node.replace('.', '_')}"
