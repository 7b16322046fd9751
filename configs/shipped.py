"""Stage 0 of the shipped weights, which was the first release's model; stage1.py follows it."""

from vlafp_jax.settings import Architecture, FrontEnd, Segmentation
from vlafp_jax.training.config import Augmentation, Batching, Data, Optimisation, TrainConfig


def get_config() -> TrainConfig:
    return TrainConfig(
        workdir="runs/shipped",
        steps=9000,
        validate_every=1000,
        calibration_clips=3000,
        validation_anchors=3072,
        checkpoint_every=500,
        data=Data(
            dataset="folder",
            speech_share=0.25,
            voice_over_share=0.1,
            source_speed=1.25,
            in_tune=True,
            same_recording_share=0.5,
            validation_share=0.1,
        ),
        front_end=FrontEnd(
            window=1280,
            hop=640,
            low_hz=160.0,
            range_db=60.0,
            features="contrast",
            envelope_bands=5,
            time_terms=0,
        ),
        segmentation=Segmentation(method="fixed", window_seconds=0.96, hop_seconds=0.68),
        architecture=Architecture(
            width=256,
            blocks=1,
            heads=1,
            head_width=32,
            cross_head_width=32,
            ffn_width=128,
            positions="rotary",
            pooled_terms=4,
        ),
        augmentation=Augmentation(
            tempo=(0.8, 1.25),
            snr_db=(-1.0, 12.0),
            skip=0.15,
            speed_change=0.2,
            speed_change_percent=1.2,
            babble=0.15,
            synthetic_noise=0.1,
            noise_speed=1.5,
            simulated_room=0.25,
            equalisation=0.2,
            compression=0.15,
            codec=0.02,
            jitter_seconds=0.12,
            silent_edge=0.06,
        ),
        batching=Batching(
            anchors=256,
            positives=1,
            anchors_per_excerpt=8,
            excerpt_seconds=5.9,
            context_seconds=0.5,
        ),
        optimisation=Optimisation(
            optimizer="muon",
            learning_rate=1.5e-3,
            schedule="linear",
            warmup_steps=20,
            decay_share=0.9,
            weight_decay=0.02,
            temperature=0.05,
            pair_weight=1.0,
            spread_weight=1.4,
            linear_start=True,
        ),
    )
