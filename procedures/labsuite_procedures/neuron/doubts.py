"""What can make a neuron's figures wrong: the cause, what it touches, and what to try."""

from collections.abc import Iterable

#: How the names of the figures and columns that rest on each measured quantity begin.
_RESTING_ON = {
    "rate": (
        *("frequency", "energy", "switching", "fit", "input_current_at_min", "synaptic", "postlayout"),
        *("threshold", "hysteresis", "gain", "latency", "adaptation"),
    ),
    "supply": ("supply_current", "energy", "switching", "static", "standby", "input_current_at_min"),
    "input": (
        "input_current",
        "input_capacitance",
        "fit",
        "energy_per_spike_with",
        "energy_per_spike_plateau",
    ),
    "static": ("supply_current", "energy", "static", "standby", "input_current_at_min"),
    "height": ("spike_height", "reset_voltage", "peak_voltage", "slope", "input_capacitance"),
    "width": ("spike_width",),
    "level": ("input_level", "input_current", "frequency_settled", "latency"),
    "ramp": ("slope", "input_capacitance"),
}

DOUBTS: dict[str, tuple[str, tuple[str, ...], str]] = {
    "unresolved": (
        "unresolved",
        ("rate", "width", "height"),
        "The output fires, but no record that resolves its spikes holds a train of them. Lower "
        "lowest_frequency, or widen the spikes with a pulse stretcher",
    ),
    "slow bursts": (
        "bursting",
        ("rate", "supply"),
        "The neuron pauses for longer than a record that resolves its spikes. The rate is a rough mean, "
        "from the time spent in spikes; count them on an event board for better",
    ),
    "intermittent": (
        "bursting",
        ("rate", "supply"),
        "The neuron was silent between inputs at which it fired, so it may pause for seconds. Lower "
        "lowest_frequency and raise long_record",
    ),
    "unsettled": (
        "unsettled",
        ("rate", "supply", "input"),
        "The {what} was not steady after {time}. Raise patience or settling_tolerance, or let the chip and "
        "the instruments warm up",
    ),
    "mains rate": (
        "hum",
        ("rate", "width", "height"),
        "The output follows the mains, at {frequency}. Check the probe's ground, and that it is on the "
        "output",
    ),
    "large hum": (
        "hum",
        ("rate",),
        "The output counts as silent, but carries {swing} of hum or pickup, which could hide spikes. Check "
        "the probe's ground",
    ),
    "beyond supply": (
        "impossible",
        ("height",),
        "The output swings further than the supply of {supply}. Check the scope's probe option in the bench "
        "file, unless the output has a supply of its own",
    ),
    "small swing": (
        "probe",
        ("height",),
        "The spikes reach only a small part of the supply. Check the scope's probe option in the bench "
        "file, and that the probe does not load the output",
    ),
    "sawtooth": (
        "channel",
        ("height", "width"),
        "The output ramps between its spikes, as a membrane does. Check output_channel; the probes may be "
        "swapped",
    ),
    "uneven ramps": (
        "irregular",
        ("ramp",),
        "The neuron does not fire like a clock, so more than the input current sets its ramps. Compare the "
        "stored traces, and quieten the input and the supply",
    ),
    "negative supply": (
        "impossible",
        ("supply",),
        "The chip gives current to its supply. Another pin may be feeding it; check the input's level and "
        "the ammeter's zero",
    ),
    "turned meter": (
        "impossible",
        ("supply", "input"),
        "The {pin} current changed its sign, so the ammeter's direction is not known. Check its wiring and "
        "zero",
    ),
    "coarse supply": (
        "below_accuracy",
        ("supply",),
        "The supply current is below what its ammeter can measure. Use a more sensitive one",
    ),
    "coarse input": (
        "below_accuracy",
        ("input",),
        "The input current is below what its ammeter can measure. Use a more sensitive one",
    ),
    "input into chip": (
        "impossible",
        ("input",),
        "The input current flows into the chip, and the paper's PMOS input gives current out. The board "
        "leaks, or this is another neuron: set baseline, or use neuron.fi",
    ),
    "supply zero": (
        "drift",
        ("supply",),
        "The idle supply current moved by {change}, and not steadily. Let the ammeter and the board warm up",
    ),
    "input zero": (
        "drift",
        ("input",),
        "The idle input current moved by {change}, and not steadily. Let the ammeter and the board warm up",
    ),
    "drift": (
        "drift",
        ("rate", "supply"),
        "A point that was measured again at the end had moved by {change}. Let the chip's temperature settle",
    ),
    "supply leak": (
        "leakage",
        ("static",),
        "Up to {current} of the supply current may be the board's leakage. Run this with the socket empty, "
        "and give that file as baseline",
    ),
    "input leak": (
        "leakage",
        ("input",),
        "Up to {current} of the input current may be the board's leakage. Run this with the socket empty, "
        "and give that file as baseline",
    ),
    "unsettled contact": (
        "unsettled",
        ("supply",),
        "The chip makes contact, but its supply current is still moving. A sweep waits for it to settle",
    ),
    "undelivered": (
        "compliance",
        ("level",),
        "The input pin reached the source's compliance, so less current flowed than was set",
    ),
    "ohmic contact": (
        "leakage",
        ("supply",),
        "The supply draws {current} as a resistor would, so this may be a leaky board with no chip in "
        "contact. Try it with the socket empty, and set least_current above what flows then",
    ),
    "unseen spikes": (
        "silent",
        ("rate",),
        "The neuron never fired, yet its supply current follows the input. Check output_channel and the "
        "probe",
    ),
}


def resting_on(quantities: Iterable[str], names: Iterable[str]) -> list[str]:
    beginnings = tuple(beginning for quantity in quantities for beginning in _RESTING_ON[quantity])
    parts = ("_uncertainty", "_statistical")
    return list(dict.fromkeys(n for n in names if n.startswith(beginnings) and not n.endswith(parts)))
