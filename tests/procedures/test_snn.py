"""The two networks, trained for a moment on generated data with neurons from real result files."""

import shutil
import struct
import subprocess
import sys
import wave
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import labsuite
from labsuite import InputError
from labsuite.running.listener import Listener
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite_procedures.snn.chips import comparable_runs, load_runs
from labsuite_procedures.snn.lif_neuron import SWEEP, fit_neurons
from labsuite_procedures.snn.raf_neuron import LEVELS, RafNeuron, calibrate, measurements

torch = pytest.importorskip("torch", reason='the networks need PyTorch: pip install ".[snn]"')

from labsuite_procedures.snn.lif_network import Design, LifNetwork  # noqa: E402
from labsuite_procedures.snn.lif_simulation import Layer, Simulation  # noqa: E402
from labsuite_procedures.snn.raf_network import RafNetwork  # noqa: E402
from labsuite_procedures.snn.training import seeded  # noqa: E402

QUICK_SWEEP = {"step": "40 mV", "spikes": 5}


@pytest.fixture(scope="module")
def lif(tmp_path_factory):
    """Two chips, a third with a larger reset capacitor, and a dead one."""
    folder = tmp_path_factory.mktemp("lif")
    for chip, sim in (("a", {}), ("b", {}), ("slow", {"c_res": "40 fF"}), ("dead", {"socket": "dead"})):
        labsuite.run("lif.sweep", QUICK_SWEEP, chip=chip, sim=sim, out=folder / f"{chip}.h5")
    (folder / "stray.h5").write_text("no result")
    return folder


@pytest.fixture(scope="module")
def neurons(lif):
    return fit_neurons([labsuite.load(lif / name) for name in ("a.h5", "b.h5")])


@pytest.fixture(scope="module")
def mnist(tmp_path_factory):
    """Parameters for ten noisy patterns."""
    folder, random = tmp_path_factory.mktemp("mnist"), np.random.default_rng(0)
    patterns = random.random((10, 10, 10)) < 0.25
    for part, count in (("train", 1200), ("t10k", 200)):
        labels = random.integers(0, 10, count)
        images = 255 * (patterns[labels] ^ (random.random((count, 10, 10)) < 0.1))
        for name, array in (("images-idx3", images), ("labels-idx1", labels)):
            header = struct.pack(f">HBB{array.ndim}I", 0, 8, array.ndim, *array.shape)
            (folder / f"{part}-{name}-ubyte").write_bytes(header + array.astype(np.uint8).tobytes())
    return {"data": folder, "side": 10, "hidden": 32, "epochs": 3, "batch_size": 50, "learning_rate": 0.02}


def values(run):
    return {name: result.value for name, result in run.summary.items()}


def test_mnist_learns_from_the_living_chips_of_a_folder(lif, mnist):
    run = labsuite.run("snn.mnist", mnist | {"chips": lif})
    assert run.simulated
    assert run.points["epoch"].tolist() == [1, 2, 3]
    assert run.points["loss"][-1] < run.points["loss"][0] / 2
    assert min(values(run)["accuracy"], values(run)["accuracy_quantised"]) > 0.9
    assert (np.diff(run.points["energy"][-1]) > 0).all()
    assert run.points["test_accuracy"][-1][0] < run.points["test_accuracy"][-1][-1]
    log = "\n".join(message.text for message in run.log)
    for note in ("stray.h5", "dead.h5", "Using 2 of 3 lif.sweep runs", "Neurons of 2 chips"):
        assert note in log


def test_mnist_follows_the_chip_the_penalty_and_the_seed(lif, mnist):
    def result(chip, seed=0, **changes):
        parameters = mnist | {"chips": lif / f"{chip}.h5", "epochs": 1} | changes
        return values(labsuite.run("snn.mnist", parameters, seed=seed))

    usual, slow = result("a"), result("slow")
    assert result("a") == usual != result("a", seed=1)
    # The inputs' spikes follow the chip alone; training can make up for a slow chip in the other layers.
    top_rates = [labsuite.load(lif / f"{chip}.h5").summary["frequency_max"].value for chip in ("a", "slow")]
    assert top_rates[1] < 0.9 * top_rates[0]
    assert slow["input_spikes_per_inference"] / usual["input_spikes_per_inference"] == pytest.approx(
        top_rates[1] / top_rates[0], rel=0.1
    )
    joules = [
        (each["energy_per_inference"] - each["input_branch_energy"]) / each["spikes_per_inference"]
        for each in (usual, slow)
    ]
    assert joules[1] > 1.3 * joules[0]
    assert result("a", spike_penalty=10)["spikes_per_inference"] < usual["spikes_per_inference"] - 50


def test_algorithm_2_fires_at_the_measured_rates(lif, neurons):
    measured = labsuite.load(lif / "a.h5").points
    layer = Layer(neurons, torch.tensor([0]), len(measured["frequency"]), 1e-6)
    current = torch.tensor(measured["input_current"], dtype=torch.float32)[:, None]
    rates = sum(layer.step(current) for _ in range(2000))[:, 0].numpy() / 2e-3
    assert rates == pytest.approx(neurons[0].curve(measured["input_current"]), abs=501)  # one spike
    assert rates == pytest.approx(measured["frequency"], rel=0.15)


def test_energy_is_all_that_the_neurons_draw(lif, neurons):
    sweep = labsuite.load(lif / "a.h5")
    measured, standby = sweep.points, sweep.summary["standby_power"].value
    simulation = Simulation(neurons[:1], 1e-4, measured["input_current"][0])
    white = torch.full((1, 7), 255, dtype=torch.uint8)
    silenced = simulation.run(white, [torch.full((7, 2), -1e-15)])
    assert silenced.answers.tolist() == [-1]
    assert silenced.spikes.tolist() == [[pytest.approx(7e-4 * measured["frequency"][0], rel=0.15), 0]]
    firing_part = silenced.neuron_energy - 2 * standby * 1e-4
    assert firing_part / silenced.spikes.sum() / measured["energy_per_spike"][0] == pytest.approx(1, rel=0.02)
    assert silenced.input_energy.item() == pytest.approx(
        7 * 0.25 * measured["input_current"][0] * 1e-4, rel=1e-4
    )
    assert silenced.synaptic_events == 2 * silenced.spikes.sum()
    idle = simulation.run(0 * white, [torch.full((7, 2), 1e-15)])
    assert idle.energy.item() == pytest.approx(9 * standby * 1e-4)
    firing = simulation.run(white, [torch.tensor([[-1e-15, 1e-15]] * 7)])
    assert firing.answers.tolist() == [1]
    assert firing.energy > silenced.energy


def test_the_membrane_stays_within_its_rails_and_the_input_within_its_range(neurons):
    layer = Layer(neurons, torch.tensor([0, 0, 0]), 1, 1e-6)
    top, spikes = neurons[0].current_max, 0
    for _ in range(200):
        spikes += layer.step(torch.tensor([[-1e-6, top, 1e-6]]))
        assert 0 <= layer.membrane.min() <= layer.membrane.max() <= 1
    assert spikes[0, 0] == 0 < spikes[0, 1] == spikes[0, 2]


def test_training_counts_the_spikes_that_the_simulation_fires_with_15_weights(neurons):
    with seeded(0):
        network = LifNetwork(neurons[:1], Design((100, 50), 4, True, 0, 1, 1e-4, 2e-9))
        images = torch.randint(256, (20, 100), dtype=torch.uint8)
    (charges,) = (layer.detach() for layer in network.charges(quantised=True))
    assert 8 < len(charges.unique()) <= 15
    inputs = network.counts(images * (2e-9 / 255))
    predicted = [
        inputs.sum().item(),
        network.counts(inputs @ charges / 1e-4, behind_synapses=True).sum().item(),
    ]
    fired = Simulation(neurons[:1], 1e-4, 2e-9).run(images, [charges]).spikes.sum(dim=0).tolist()
    assert fired[0] == pytest.approx(predicted[0], rel=0.001)
    assert fired[1] == pytest.approx(predicted[1], rel=0.1)


def test_without_chips_it_measures_simulated_ones_and_says_so(mnist, monkeypatch):
    monkeypatch.setattr(
        "labsuite_procedures.snn.mnist.SWEEP", SWEEP._replace(simulated_chips=2, parameters=QUICK_SWEEP)
    )
    run = labsuite.run("snn.mnist", mnist | {"epochs": 1})
    log = "\n".join(message.text for message in run.log)
    assert run.simulated and "measuring simulated chips" in log and "Neurons of 2 chips" in log


def test_an_abort_keeps_the_epochs_so_far(lif, mnist):
    class Impatient(Listener):
        def progress(self, percent):
            runner.abort()

    runner = Runner(Request("snn.mnist", mnist | {"chips": lif / "a.h5"}), Impatient())
    run = runner.run()
    assert (run.status, run.row_count, values(run)["accuracy"]) == ("aborted", 1, None)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("chips={}/nowhere", "does not exist"),
        ("chips={}/dead.h5", "no finished lif.sweep run of a living chip"),
        ("chips={}/stray.h5", "no labsuite result"),
        ("input_current=50nA", "beyond the sweeps"),
        ("window=2us", "raise window"),
    ],
)
def test_bad_input_is_explained(lif, mnist, setting, message):
    name, value = setting.format(lif).split("=")
    with pytest.raises(InputError, match=message):
        labsuite.run("snn.mnist", mnist | {"chips": lif / "a.h5", name: value})


def test_without_torch_both_load_and_name_the_install_command():
    script = """
import importlib.util, sys, labsuite
find_spec = importlib.util.find_spec
importlib.util.find_spec = lambda name, *rest: None if name == "torch" else find_spec(name, *rest)
for name in ("snn.mnist", "snn.keywords"):
    try:
        labsuite.run(name)
    except labsuite.InputError as error:
        print(error)
assert "torch" not in sys.modules
"""
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert printed.count('pip install ".[snn]"') == 2


def measure_raf(folder, sim):
    quick = {
        "raf.resonance": {"bias_currents": "1.6 pA, 100 pA"},
        "raf.decay": {"bias_currents": "5 pA, 1 nA", "switching_frequencies": "10 kHz, 100 kHz, 1 MHz"},
        "raf.linearity": {"bias_currents": "1 nA", "points": 4},
    }
    for procedure, parameters in quick.items():
        labsuite.run(procedure, parameters, sim=sim, out=folder / f"{procedure}.h5")


@pytest.fixture(scope="module")
def raf(tmp_path_factory):
    folder = tmp_path_factory.mktemp("raf")
    measure_raf(folder, {})
    for name, sim in (("a", {}), ("b", {}), ("c", {}), ("hot", {"temperature": 400})):
        labsuite.run(
            "raf.ringdown", {"bias_current": "100 pA"}, chip=name, sim=sim, out=folder / f"{name}.h5"
        )
    return folder


@pytest.fixture(scope="module")
def keywords(tmp_path_factory):
    """Parameters for three words that differ only in the order of their tones."""
    folder, random = tmp_path_factory.mktemp("words"), np.random.default_rng(0)
    for digit, tones in enumerate([(500, 1200, 2500), (2500, 1200, 500), (1200, 500, 2500)]):
        for index in range(30):
            hertz = np.repeat(tones * random.uniform(0.9, 1.1, 3), random.integers(300, 600, 3))
            sound = np.sin(2 * np.pi * hertz.cumsum() / 8000) + random.normal(0, 0.01, len(hertz))
            with wave.open(str(folder / f"{digit}_tones_{index}.wav"), "wb") as file:
                file.setparams((1, 2, 8000, 0, "NONE", ""))
                file.writeframes((9000 * sound).astype(np.int16).tobytes())
    return {"data": folder, "hidden": 24, "epochs": 15, "learning_rate": 0.03}


def test_keywords_learn_at_every_level(raf, keywords):
    run = labsuite.run("snn.keywords", keywords | {"chips": raf})
    assert run.simulated
    assert run.points["level"].tolist() == [level for level in LEVELS for _ in range(15)]
    result = values(run)
    assert min(result[f"accuracy_{level}"] for level in LEVELS) > 0.85
    assert result["accuracy"] == result["accuracy_noise"]
    assert result["accuracy_drop"] == pytest.approx(result["accuracy_ideal"] - result["accuracy"])
    assert len(set(run.points["loss"][14::15])) == 5


def test_the_reported_figure_is_for_a_speaker_who_was_held_out(keywords):
    """One speaker says each digit with the tones of the next, which only their own recordings could teach."""
    folder = Path(shutil.copytree(keywords["data"], "words"))
    for path in list(folder.iterdir()):
        digit, _, index = path.name.split("_")
        shutil.copy(path, folder / f"{(int(digit) + 1) % 3}_odd_one_{index}")
    settings = keywords | {"data": folder, "level": "ideal", "epochs": 8}
    held_out = labsuite.run("snn.keywords", settings)
    assert "without odd_one: 75 training, 15 validation and 90 test" in held_out.log[1].text
    assert held_out.summary["accuracy"].value < 0.2 < 0.8 < held_out.points["validation_accuracy"][-1]
    assert labsuite.run("snn.keywords", settings | {"split": "recordings"}).summary["accuracy"].value > 0.3


def test_keywords_follow_the_chip_and_average_over_seeds(raf, keywords):
    def losses(chips, seed=0, repeats=1):
        changes = {"chips": chips, "level": "ranges", "epochs": 2, "repeats": repeats}
        return labsuite.run("snn.keywords", keywords | changes, seed=seed).points["loss"]

    faster = Path(shutil.copytree(raf, "faster", ignore=shutil.ignore_patterns("raf.resonance.h5")))
    labsuite.run(
        "raf.resonance", {"bias_currents": "1.6 pA, 9 pA"}, sim={"c_state": "50 fF"}, out=faster / "r.h5"
    )
    usual = losses(raf)
    assert losses(faster) != pytest.approx(usual, rel=1e-3)
    assert losses(raf, repeats=2) == pytest.approx((usual + losses(raf, seed=1)) / 2)
    with pytest.raises(InputError, match="choose at least"):
        labsuite.run("snn.keywords", keywords | {"chips": raf, "speedup": 1})


def test_the_levels_add_the_measured_flaws_one_by_one(raf):
    found = list(load_runs(raf))
    runs = {each.procedure: comparable_runs(found, each) for each in measurements("noise")}
    assert [run.chip for run in runs["raf.ringdown"]] == ["a", "b", "c"]
    ideal, ranges, bent, mismatched, noisy = (calibrate(level, runs) for level in LEVELS)
    assert ideal == RafNeuron()
    assert ranges.frequency_min == pytest.approx(100, rel=0.1)
    assert ranges == replace(bent, saturation_voltage=np.inf, swing=np.inf) != bent
    rings = [values(run)["frequency"] for run in runs["raf.ringdown"]]
    assert mismatched.frequency_spread == pytest.approx(np.std(rings, ddof=1) / np.mean(rings), rel=0.1)
    assert mismatched == replace(noisy, noise=0) != noisy
    with pytest.raises(InputError, match="two chips or more"):
        calibrate("mismatch", runs | {"raf.ringdown": runs["raf.ringdown"][:1]})


def kicked(neuron, kick, hertz=200.0, tau=0.01):
    """The comparator's output for 10 cycles of 200 Hz after one input spike, in steps of 0.1 ms."""
    network = RafNetwork(neuron, (1, 1, 1), step=1e-4, threshold=0.1).requires_grad_(False)
    network.log_frequency.fill_(np.log(hertz))
    network.log_time_constants.fill_(np.log(tau))
    network.recurrent_weights.zero_()
    drive = torch.zeros(500, 1, 1)
    drive[0] = kick / 0.1
    with seeded(0):
        return network.spikes(drive).flatten().numpy()


def test_the_neuron_rings_as_equation_1_and_each_flaw_shows():
    times = 1e-4 * np.arange(1, 501)
    ideal = kicked(RafNeuron(), 0.39)
    assert np.array_equal(
        ideal, 0.39 * np.exp(-(times - 1e-4) / 0.01) * np.sin(2 * np.pi * 200 * times) > 0.1
    )
    assert np.array_equal(kicked(RafNeuron(frequency_min=200), 0.39, hertz=20), ideal)
    assert np.array_equal(kicked(RafNeuron(quality_factor_max=2 * np.pi), 0.39, tau=1), ideal)
    assert np.array_equal(kicked(RafNeuron(time_constant_min=0.01), 0.39, tau=1e-4), ideal)
    # A transconductor that saturates slows the ring; the rails cut a large kick down.
    assert np.flatnonzero(kicked(RafNeuron(saturation_voltage=0.3), 0.39))[-1] > np.flatnonzero(ideal)[-1]
    assert kicked(RafNeuron(swing=0.4), 4).sum() < kicked(RafNeuron(), 4).sum() / 2
    assert not np.array_equal(kicked(RafNeuron(frequency_spread=0.1), 0.39), ideal)
    # Noise of one threshold rms is above it for 16 % of the time.
    assert kicked(RafNeuron(noise=0.1), 0, tau=2e-4).mean() == pytest.approx(0.16, abs=0.06)
