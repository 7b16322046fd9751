"""The model in the package, from nothing, in about eight core-hours.

    python -m vlafp_jax.train --config=configs/shipped.py

It reads corpus/, which docs/training.md builds. Each stage starts from the last one's weights with
a fresh optimiser, and mines its hard negatives anew.
"""

from dataclasses import replace
from typing import Any

from vlafp_jax.settings import Architecture, FrontEnd, Segmentation
from vlafp_jax.training.config import Augmentation, Batching, Data, Optimisation, TrainConfig
from vlafp_jax.training.recipe import PREVIOUS, override

_FRONT_END = FrontEnd(window=1280, hop=640, low_hz=160.0, range_db=60.0, features="gated")
_LAST = TrainConfig(
    workdir="runs/shipped",
    validate_every=1000,
    validation_anchors=1536,
    checkpoint_every=250,
    calibration_clips=3000,
    data=Data(
        dataset="folder",
        audio_dir="corpus/train/music",
        speech_dir="corpus/train/speech",
        singing_dir="corpus/train/songs",
        noise_dir="corpus/train/noise",
        rooms_dir="corpus/train/rooms",
        speech_share=0.22,
        voice_over_share=0.08,
        singing_share=0.1,
        source_speed=1.25,
        in_tune=True,
        same_recording_share=0.5,
        validation_share=0.1,
    ),
    front_end=_FRONT_END,
    segmentation=Segmentation(method="fixed", window_seconds=0.96, hop_seconds=0.68),
    architecture=Architecture(
        width=256,
        blocks=1,
        heads=1,
        head_width=32,
        cross_head_width=32,
        ffn_width=64,
        positions="rotary",
        pooled_terms=4,
        gate_width=32,
    ),
    augmentation=Augmentation(
        tempo=(0.8, 1.25),
        snr_db=(-1.0, 12.0),
        skip=0.15,
        speed_change=0.3,
        speed_change_percent=1.5,
        babble=0.08,
        talk_over=0.17,
        synthetic_noise=0.1,
        noise_speed=1.5,
        simulated_room=0.2,
        equalisation=0.2,
        compression=0.15,
        codec=0.02,
        jitter_seconds=0.08,
        silent_edge=0.05,
    ),
    batching=Batching(
        anchors=256,
        positives=1,
        anchors_per_excerpt=7,
        excerpt_seconds=5.6,
        context_seconds=0.5,
        cut_seconds=(0.48, 1.12),
        reuse=5,
    ),
    optimisation=Optimisation(
        optimizer="muon",
        learning_rate=8e-4,
        gate_rate_factor=8.0,
        schedule="linear",
        warmup_steps=20,
        decay_share=0.8,
        weight_decay=0.02,
        temperature=0.05,
        pair_weight=1.0,
        pair_boundary=0.4,
        spread_weight=1.4,
        linear_start=True,
    ),
)

_MINED = {"data.mined_share": 0.35}
_NARROW_GATE = {"architecture.gate_width": 16}
_NEW_GATE = _NARROW_GATE | {
    "init_partly": True,
    "data.same_recording_share": 0.4,
    "augmentation.talk_over": 0.25,
    "batching.anchors": 192,
    "batching.reuse": 4,
    "optimisation.learning_rate": 1e-3,
    "optimisation.gate_rate_factor": 16.0,
    "optimisation.decay_share": 0.6,
    "optimisation.pair_boundary": 0.5,
}
# A fixed input first, so that the gate starts before an encoder that already works.
_NO_GATE = _NARROW_GATE | {
    "init_weights": "",
    "front_end": replace(_FRONT_END, features="contrast", envelope_bands=5, time_terms=0),
    "architecture.ffn_width": 128,
    "data.speech_share": 0.25,
    "data.voice_over_share": 0.1,
    "data.singing_share": 0.0,
    "augmentation.speed_change": 0.2,
    "augmentation.speed_change_percent": 1.2,
    "augmentation.babble": 0.15,
    "augmentation.talk_over": 0.0,
    "augmentation.simulated_room": 0.25,
    "augmentation.jitter_seconds": 0.12,
    "augmentation.silent_edge": 0.06,
    "batching": Batching(256, 1, anchors_per_excerpt=8, excerpt_seconds=5.9, context_seconds=0.5),
    "optimisation.learning_rate": 1.5e-3,
    "optimisation.gate_rate_factor": 1.0,
    "optimisation.decay_share": 0.9,
    "optimisation.pair_boundary": 0.5,
}
_SCHEDULE: list[tuple[int, int, dict[str, Any]]] = [  # seed, steps, what differs from _LAST
    (0, 9_000, _NO_GATE),
    (0, 1_500, _NEW_GATE),
    (2, 3_300, _NARROW_GATE),
    (3, 3_000, _NARROW_GATE | _MINED),
    (4, 3_300, _NARROW_GATE | _MINED),
    (5, 3_000, _MINED | {"init_partly": True}),
    (6, 7_500, _MINED),
    (7, 6_000, _MINED),
    (8, 10_000, _MINED),
    (9, 13_000, _MINED),
]


def get_stages() -> list[TrainConfig]:
    return [
        override(_LAST, {"seed": seed, "steps": steps, "init_weights": PREVIOUS, **changes})
        for seed, steps, changes in _SCHEDULE
    ]
