"""Segment boundaries over a spectrogram and its entropy."""

import io
import warnings

import librosa
import numpy as np
from matplotlib.figure import Figure

from vlafp_jax.audio.frames import Frames

_TICKS = 6


def plot_segments(
    frames: Frames, spans: np.ndarray, *, start: float, title: str, format: str
) -> bytes:
    """An image of `frames`, which begin at `start` seconds, cut at `spans` (also in seconds)."""
    front_end = frames.front_end
    edges = start + front_end.to_seconds(np.arange(len(frames) + 1))
    decibels = librosa.power_to_db(frames.mel, amin=1e-20, top_db=front_end.range_db)
    bands = np.linspace(0, front_end.bands - 1, _TICKS).astype(int)
    hz = librosa.mel_frequencies(front_end.bands + 2, fmin=front_end.low_hz, fmax=front_end.high_hz)
    figure = Figure(figsize=(12, 5), dpi=110, layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    above.imshow(
        decibels.T,
        origin="lower",
        aspect="auto",
        extent=(edges[0], edges[-1], 0, front_end.bands),
        vmin=decibels.max() - front_end.range_db,
        cmap="magma",
    )
    above.set_title(title, parse_math=False)
    above.set_yticks(bands + 0.5, [f"{centre:.0f}" for centre in hz[bands + 1]])
    above.set_ylabel("Hz, on the mel scale")
    below.plot((edges[:-1] + edges[1:]) / 2, frames.entropy, linewidth=1)
    below.set(xlabel="seconds", ylabel="entropy (bits)", xlim=(edges[0], edges[-1]))
    for axes, colour in ((above, "white"), (below, "grey")):
        across = axes.get_xaxis_transform()
        axes.vlines(np.unique(spans), 0, 1, transform=across, colors=colour, linewidth=0.7)
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The default font lacks many scripts.
        figure.savefig(image, format=format)
    return image.getvalue()
