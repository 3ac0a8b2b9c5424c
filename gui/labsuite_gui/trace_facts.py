"""What a trace shows, in words."""

from labsuite.frontend import Channel, TraceAnalysis, format_brief
from labsuite.toolkit import format_quantity
from labsuite_gui.outcome import counted


def holds_spikes(analysis: TraceAnalysis) -> bool:
    """The crests of a sine or a ring-down are none: a neuron that shows them may well be silent."""
    return bool(len(analysis.spikes) and not analysis.ringdown and not analysis.spikes.sine)


def in_brief(analysis: TraceAnalysis) -> str:
    """`27 spikes, 10.04 kHz`."""
    count = len(analysis.spikes) * (not analysis.ringdown)
    facts = [
        count and counted(count, "spike" if holds_spikes(analysis) else "cycle"),
        holds_spikes(analysis) and analysis.pattern and analysis.pattern.name,
        analysis.frequency and format_quantity(analysis.frequency.value, "Hz"),
        analysis.time_constant and f"τ {format_quantity(analysis.time_constant.value, 's', digits=3)}",
    ]
    return ", ".join(fact for fact in facts if fact)


def trace_facts(channel: Channel, analysis: TraceAnalysis) -> list[tuple[str, str]]:
    """Under the names that `labsuite analyze` gives them."""
    unit, spiking = channel.unit, holds_spikes(analysis)
    frequency, decay = analysis.frequency, analysis.time_constant
    facts = {
        "points": f"{analysis.points:,}",
        "min": not channel.events and format_quantity(analysis.minimum, unit),
        "max": not channel.events and format_quantity(analysis.maximum, unit),
        "spikes": f"{len(analysis.spikes) * spiking:,}",
        "cycles": analysis.spikes.sine and f"{len(analysis.spikes):,}",
        "pattern": spiking and analysis.pattern and analysis.pattern.name,
        "frequency": frequency and format_brief(frequency.value, "Hz", frequency.uncertainty),
        "spike_height": spiking and not channel.events and format_quantity(analysis.spike_height, unit),
        "spike_width": spiking and not channel.events and format_quantity(analysis.spike_width, "s"),
        "time_constant": decay and format_brief(decay.value, "s", decay.uncertainty),
    }
    return [(name, text) for name, text in facts.items() if text]
