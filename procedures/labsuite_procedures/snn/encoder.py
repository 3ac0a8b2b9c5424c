"""A filter bank that turns sound into spikes."""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import get_window

from labsuite.toolkit import Array

#: Seconds of speech per time step of the network.
FRAME = 0.02
#: Longer utterances are cut. SHD's are all shorter, and so are all but a few of the spoken digits.
MAX_FRAMES = 70
BANDS = 32
#: Each band has a channel per threshold, in dB from the recording's loudest moment in any band.
THRESHOLDS = np.array([-8.0, -16.0, -24.0, -32.0, -40.0])
CHANNELS = BANDS * len(THRESHOLDS)


def encode(sound: Array, rate: int) -> NDArray[np.uint8]:
    """Spikes by frame and channel: a channel fires in each frame in which its band is above its threshold."""
    spikes = np.zeros((MAX_FRAMES, CHANNELS), np.uint8)
    hop = round(FRAME * rate)
    padded = np.pad(sound - sound.mean(), hop)
    frames = np.lib.stride_tricks.sliding_window_view(padded, 2 * hop)[::hop]
    spectrum = np.abs(np.fft.rfft(frames * get_window("hann", 2 * hop))) ** 2
    power = spectrum @ _bands(np.arange(hop + 1.0, dtype=np.float64) * rate / (2 * hop)).T
    above = (power[:, :, None] > power.max() * 10 ** (THRESHOLDS / 10)).reshape(len(power), CHANNELS)
    word = above[above.any(axis=1).argmax() :][:MAX_FRAMES]  # without the silence before it
    spikes[: len(word)] = word
    return spikes


def _bands(frequencies: Array) -> Array:
    """Triangles from 100 Hz to 3.9 kHz, even on the mel scale, taller as speech grows fainter."""
    edges = np.geomspace(700 + 100, 700 + 3900, BANDS + 2) - 700
    return np.array(
        [np.interp(frequencies, edges[band : band + 3], [0, edges[band + 1], 0]) for band in range(BANDS)]
    )
