"""Stage 1 of the shipped weights: the first release's model, with a gate on its input.

docs/model-card.md has the commands, the audio and the scores.
"""

from vlafp_jax.settings import Architecture, FrontEnd, Segmentation
from vlafp_jax.training.config import Augmentation, Batching, Data, Optimisation, TrainConfig


def get_config() -> TrainConfig:
    return TrainConfig(
        workdir="runs/stage1",
        init_weights="runs/stage0/weights.npz",
        init_partly=True,
        steps=1500,
        validate_every=500,
        calibration_clips=0,
        validation_anchors=1536,
        checkpoint_every=250,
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
            same_recording_share=0.4,
            validation_share=0.1,
        ),
        front_end=FrontEnd(window=1280, hop=640, low_hz=160.0, range_db=60.0, features="gated"),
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
        ),
        augmentation=Augmentation(
            tempo=(0.8, 1.25),
            snr_db=(-1.0, 12.0),
            skip=0.15,
            speed_change=0.3,
            speed_change_percent=1.5,
            babble=0.08,
            talk_over=0.25,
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
            anchors=192,
            positives=1,
            anchors_per_excerpt=7,
            excerpt_seconds=5.6,
            context_seconds=0.5,
            cut_seconds=(0.48, 1.12),
            reuse=4,
        ),
        optimisation=Optimisation(
            optimizer="muon",
            learning_rate=1e-3,
            gate_rate_factor=16.0,
            schedule="linear",
            warmup_steps=20,
            decay_share=0.6,
            weight_decay=0.02,
            temperature=0.05,
            pair_weight=1.0,
            spread_weight=1.4,
            linear_start=True,
        ),
    )
