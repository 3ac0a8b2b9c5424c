"""Section III-B of the 28 nm paper: the measured neuron in a network that reads MNIST."""

from functools import partial

import numpy as np

from labsuite import Choice, Figure, File, InputError, Integer, OptionalQuantity, Plot, Quantity
from labsuite.toolkit import format_quantity
from labsuite_procedures.snn.base import NetworkProcedure
from labsuite_procedures.snn.images import find_mnist, read_mnist
from labsuite_procedures.snn.lif_neuron import SWEEP, LifNeuron, fit_neurons

#: Validation images that are simulated after each epoch.
WATCHED = 1000
#: The windows of the last plot, over that of the training, and how many test images each is tried on.
WINDOWS, TRIED = (0.05, 0.08, 0.12, 0.2, 0.5, 1, 3), 2000


class Mnist(NetworkProcedure):
    """MNIST accuracy and energy of a spiking network of the measured integrate-and-fire neurons."""

    data = File("Data set", description="The folder with MNIST's four IDX files")
    epochs = Integer("Epochs", default=10, minimum=1, maximum=1000)
    side = Integer(
        "Image side", default=20, minimum=2, maximum=128, description="20 gives 400 inputs, 28 all 784"
    )
    hidden = Integer("Hidden neurons", default=128, minimum=2, maximum=4096)
    bits = Integer("Bits of a weight", default=4, minimum=2, maximum=16)
    quantisation = Choice("Quantisation", ("aware", "post-training"), default="aware")
    spike_penalty = Quantity(
        "Spike penalty",
        default=0.3,
        minimum=0,
        maximum=100,
        description="Weight of the mean rate in the loss",
    )
    learning_rate = Quantity("Learning rate", default=0.005, minimum=1e-6, maximum=1)
    schedule = Choice("Learning rate schedule", ("cosine", "constant"), default="cosine")
    batch_size = Integer("Batch size", default=256, minimum=1, maximum=10_000)
    window = Quantity("Time for an image", "s", default="100 µs", minimum="1 µs", maximum="10 ms")
    input_current = OptionalQuantity(
        "Current of a white pixel",
        "A",
        minimum="1 pA",
        maximum="1 µA",
        description="If empty, the top of the sweeps",
    )

    synapse_time = Quantity(
        "Time constant of the synapses",
        "s",
        default="10 µs",
        minimum="100 ns",
        maximum="1 ms",
        description="It smooths excitation and inhibition before they meet at a neuron's input",
    )

    DATA_COLUMNS = [
        "epoch",
        "validation_accuracy",
        "validation_accuracy_uncertainty",
        "energy_per_inference (J)",
        "loss",
        "windows (s)",
        "energy (J)",
        "test_accuracy",
    ]
    SUMMARY = {
        "accuracy": Figure("", "On the test set, before quantisation"),
        "accuracy_quantised": Figure("", "On the test set, with quantised weights"),
        "energy_per_inference": Figure("J", "All that the neurons draw in the window, idle ones too"),
        "input_branch_energy": Figure("J", "The part of it that their input transistors draw"),
        "synaptic_events": Figure("", "Per inference; the chip has no synapse to give their energy"),
        "spikes_per_inference": Figure("", "Of all layers"),
        "input_spikes_per_inference": Figure("", "Of the input layer alone"),
        "neuron_misfit": Figure("", "Rms relative error of the neurons' rates against the sweeps"),
    }
    PLOTS = [
        Plot("epoch", "validation_accuracy", title="Accuracy, spiking and quantised"),
        Plot("epoch", "energy_per_inference"),
        Plot("epoch", "loss", title="Training loss"),
        Plot(
            "energy",
            "test_accuracy",
            title="Accuracy against energy, as the window grows",
            log_x=True,
            published=((483e-12, 0.825),),
            at={"side": 20, "hidden": 128, "bits": 4},
        ),
    ]

    def check(self) -> None:
        super().check()
        find_mnist(self.data)

    def execute(self) -> None:
        from labsuite_procedures.snn.lif_network import Design, LifNetwork
        from labsuite_procedures.snn.training import Training

        data = read_mnist(self.data, self.side)
        self.log.info("%s", data)
        chips = fit_neurons(self.chip_runs([SWEEP])[SWEEP.procedure])
        self._describe(chips)
        design = Design(
            sizes=(self.side**2, self.hidden, data.classes),
            bits=self.bits,
            quantisation_aware=self.quantisation == "aware",
            spike_penalty=self.spike_penalty,
            batch_size=self.batch_size,
            window=self.window,
            input_current=self._white_current(chips),
            synapse_time=self.synapse_time,
        )
        training = Training(
            partial(LifNetwork, chips, design),
            seed=self.seed,
            epochs=self.epochs,
            learning_rate=self.learning_rate,
            anneal=self.schedule == "cosine",
        )
        score = partial(training.network.score, seed=self.seed, checkpoint=self.checkpoint)

        for epoch in range(1, self.epochs + 1):
            loss = training.epoch(epoch, data.training, self.checkpoint)
            now = score(data.validation[:WATCHED], quantised=True)
            row: list[object] = [epoch, *now.accuracy, now.energy.value, loss]
            if epoch == self.epochs:
                tried = data.test[:: -(-len(data.test) // TRIED)]
                windows = [self.window * factor for factor in WINDOWS]
                scores = [score(tried, quantised=True, window=window) for window in windows]
                row += [
                    windows,
                    [each.energy.value for each in scores],
                    [each.accuracy.value for each in scores],
                ]
            self.emit("results", dict(zip(self.DATA_COLUMNS, row, strict=False)))
            self.checkpoint(epoch / (self.epochs + 3))  # the test takes about as long as three epochs

        self.report("accuracy", score(data.test, quantised=False).accuracy)
        final = score(data.test, quantised=True)
        self.report("accuracy_quantised", final.accuracy)
        self.report("energy_per_inference", final.energy)
        self.report("spikes_per_inference", final.spikes)
        self.report("input_spikes_per_inference", final.input_spikes)
        self.report("input_branch_energy", final.input_energy)
        self.report("synaptic_events", final.synaptic_events)
        self.checkpoint(1)

    def _describe(self, chips: list[LifNeuron]) -> None:
        self.report("neuron_misfit", float(np.sqrt(np.mean([chip.curve.misfit**2 for chip in chips]))))
        typical = sorted(chips, key=lambda chip: chip.curve.charge)[len(chips) // 2]
        if len(chips) == 1:
            self.log.info("Neuron of one chip, so with no mismatch: %s", typical.curve.formula)
        else:
            self.log.info("Neurons of %d chips; the median one: %s", len(chips), typical.curve.formula)

    def _white_current(self, chips: list[LifNeuron]) -> float:
        measured = [chip.current_max for chip in chips]
        current = self.input_current or float(np.median(measured))
        if current > 1.05 * max(measured):
            raise InputError(
                f"input_current is beyond the sweeps, which end at {format_quantity(max(measured), 'A')}"
            )
        spikes = self.window * float(np.mean([chip.curve(current) for chip in chips]))
        if spikes < 2:
            raise InputError(
                f"a white pixel would fire only {spikes:.1f} times; raise window or input_current"
            )
        self.log.info("A white pixel is %s and fires %.0f times", format_quantity(current, "A"), spikes)
        return current
