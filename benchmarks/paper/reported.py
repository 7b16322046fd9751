"""The figures that the paper reports (Chen et al. 2026), to set beside the measured ones."""

from collections.abc import Sequence

PAPER_NAMES = {
    "vlafp": "VLAFP",
    "nafp": "NAFP",
    "amg": "AMG",
    "wav2vec2": "wav2vec2",
    "hubert": "HuBERT",
    "ast": "AST",
    "wavlm": "WavLM",
    "whisper": "Whisper",
}

# Precision, recall and F1.
CBR = {
    "fma": {
        "wav2vec2": (5.76, 32.78, 9.79),
        "HuBERT": (4.87, 98.94, 9.29),
        "AST": (9.62, 30.88, 14.68),
        "AMG": (25.81, 31.37, 28.32),
        "NAFP": (75.84, 64.23, 69.55),
        "VLAFP": (81.00, 70.15, 75.19),
    },
    "librispeech": {
        "wav2vec2": (3.88, 26.09, 6.75),
        "HuBERT": (4.53, 15.48, 7.01),
        "AST": (3.80, 25.03, 6.59),
        "AMG": (22.51, 28.82, 25.28),
        "NAFP": (44.74, 33.37, 38.23),
        "VLAFP": (50.19, 44.06, 46.93),
    },
    "audioset": {
        "wav2vec2": (5.32, 40.63, 9.40),
        "HuBERT": (6.96, 25.25, 10.91),
        "AST": (12.80, 26.24, 17.21),
        "AMG": (17.48, 27.72, 21.44),
        "NAFP": (55.95, 34.32, 42.54),
        "VLAFP": (49.58, 39.17, 43.75),
    },
    "baf": {
        "wav2vec2": (12.52, 58.29, 20.62),
        "HuBERT": (14.17, 38.60, 20.73),
        "AST": (15.49, 54.62, 24.14),
        "AMG": (16.94, 36.26, 23.10),
        "NAFP": (39.62, 27.59, 32.52),
        "WavLM": (13.11, 55.28, 21.19),
        "Whisper": (13.70, 42.83, 20.76),
        "VLAFP": (40.87, 29.39, 34.19),
    },
}

# Top-1 hit rate on FMA at 1, 2, 3, 5, 6 and 10 s.
DTR = {
    "wav2vec2": (0.10, 0.05, 0, 0, 0, 0),
    "HuBERT": (0.10, 0.15, 0.05, 0.10, 0.05, 0),
    "AST": (1.65, 3.55, 5.25, 8.90, 10.15, 16.60),
    "AMG": (11.05, 21.20, 30.15, 41.40, 45.00, 55.05),
    "NAFP": (53.85, 79.95, 89.70, 96.10, 97.25, 99.15),
    "VLAFP": (59.55, 84.40, 91.30, 96.00, 97.30, 99.20),
}

# Millions of parameters, seconds an epoch and milliseconds a segment, on an L4.
RUNTIME = {
    "wav2vec2": (94.4, None, 6.4),
    "HuBERT": (315.5, None, 12.2),
    "AST": (86.6, None, 34.1),
    "AMG": (4.4, 285.6, 6.7),
    "NAFP": (16.9, 1186.6, 22.8),
    "VLAFP": (12.2, 773.9, 78.2),
}

# Dimensions, and thousands of segments in FMA's CBR broadcasts.
STORAGE = {
    "wav2vec2": (1568, 289),
    "HuBERT": (1568, 289),
    "AST": (527, 289),
    "AMG": (128, 289),
    "NAFP": (128, 289),
    "VLAFP": (256, 220),
}

KWS = {"VLAFP": 40.00, "wav2vec2": 96.23, "HuBERT": 95.29}

# CBR F1 on FMA, by study and row. The studies disagree on the base cell: 75.19, 72.60 and 69.97.
ABLATIONS = {
    "attention": {"both": 75.19, "no self-attention": 64.47, "no cross-attention": 70.73},
    "theta": {
        "0": 75.26,
        "0.25": 75.78,
        "0.5": 75.49,
        "0.75": 75.80,
        "1": 75.19,
        "2": 69.72,
        "3": 67.12,
        "4": 68.29,
        "inf": 70.27,
    },
    "segmenters": {
        "entropy": 75.19,
        "no_silence": 71.83,
        "pelt": 64.73,
        "waveform": 73.07,
        "semantic": 76.57,
    },
    "augmentations": {
        "none": 25.54,
        "TS": 45.01,
        "BG": 63.31,
        "IR": 70.86,
        "TS+BG": 65.62,
        "TS+IR": 70.02,
        "BG+IR": 71.54,
        "TS+BG+IR": 72.60,
    },
    "positives": {"1": 71.07, "2": 71.09, "3": 69.97, "4": 70.10, "5": 68.74},
}


def quote(figures: Sequence[float | None] | None) -> str:
    """Figures for one cell of a table; empty where the paper has none."""
    return " / ".join("-" if each is None else f"{each:g}" for each in figures or ())
