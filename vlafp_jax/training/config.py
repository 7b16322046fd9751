"""A training recipe. The defaults are the paper's."""

from dataclasses import dataclass, field
from typing import Literal

from vlafp_jax.settings import Architecture, FrontEnd, Segmentation, require


@dataclass(frozen=True)
class Data:
    dataset: Literal["fma", "librispeech", "audioset", "folder"] = "fma"
    data_dir: str = ""  # datasets, noise and impulse responses; empty for the user's cache
    audio_dir: str = ""  # a folder to train on, in place of the dataset; nothing is put in it
    speech_dir: str = ""  # speech to train on beside the dataset, and to mix over it
    singing_dir: str = ""  # unaccompanied singing, to mix over the dataset's audio
    noise_dir: str = ""  # background recordings, in place of data_dir's
    rooms_dir: str = ""  # impulse responses, in place of data_dir's
    speech_share: float = 0.0  # of excerpts that are speech alone
    voice_over_share: float = 0.0  # of excerpts that are speech over the dataset's audio
    singing_share: float = 0.0  # of the other excerpts, that are sung over
    source_speed: float = 1.0  # above 1, excerpts are replayed up to this much faster or slower
    # Two ways to make negatives as alike as a real catalogue's recordings are:
    in_tune: bool = False  # replay the audio by whole semitones, at one tuning for each batch
    same_recording_share: float = 0.0  # of its excerpts that share the last one's recording
    validation_share: float = 0.05  # of files, chosen by name
    mined_share: float = 0.0  # of excerpts, in pairs that init_weights confuse; needs cut_seconds

    def __post_init__(self) -> None:
        require(0 <= self.validation_share < 1, "data.validation_share must be from 0 to below 1")
        require(self.source_speed >= 1, "data.source_speed must be 1 or more")
        require(0 <= self.mined_share < 1, "data.mined_share must be from 0 to below 1")


@dataclass(frozen=True)
class Augmentation:
    time_stretch: bool = True
    background: bool = True
    impulse_response: bool = True
    tempo: tuple[float, float] = (0.8, 1.2)
    snr_db: tuple[float, float] = (1.0, 10.0)
    # The rest goes beyond the paper. Each is a probability unless its name gives a unit.
    skip: float = 0.0  # of leaving out each of the three above
    speed_change: float = 0.0  # tempo and pitch together
    speed_change_percent: float = 2.5
    babble: float = 0.0  # background from speech or other training audio
    talk_over: float = 0.0  # of a louder voice over music, in place of background and room
    talk_over_snr_db: tuple[float, float] = (-15.0, 0.0)
    synthetic_noise: float = 0.0  # background of coloured noise
    noise_speed: float = 1.0  # above 1, noise recordings are replayed faster or slower
    simulated_room: float = 0.0
    equalisation: float = 0.0  # includes simulated loudspeakers
    compression: float = 0.0  # includes clipping
    codec: float = 0.0
    jitter_seconds: float = 0.0  # of a positive's boundaries
    silent_edge: float = 0.0  # of silencing up to half of a positive, as a clip's edge does

    def __post_init__(self) -> None:
        require(
            0.5 <= self.tempo[0] <= self.tempo[1] <= 2,
            "augmentation.tempo must be LOW,HIGH within 0.5 to 2",
        )
        require(self.snr_db[0] <= self.snr_db[1], "augmentation.snr_db must be LOW,HIGH")
        low, high = self.talk_over_snr_db
        require(low <= high, "augmentation.talk_over_snr_db must be LOW,HIGH")


@dataclass(frozen=True)
class Batching:
    anchors: int = 15
    positives: int = 3  # for each anchor
    anchors_per_excerpt: int = 1  # more share the cost of distorting it
    excerpt_seconds: float = 6.0  # that the anchors are chosen from
    context_seconds: float = 0.0  # before the anchors, so that its reverberation carries over
    # Above 0, anchors are cut anywhere and not by the segmenter. Half of them have a length
    # from this range, and half segmentation.window_seconds.
    cut_seconds: tuple[float, float] = (0.0, 0.0)
    reuse: int = 1  # batches that are cut from each distorted excerpt; needs cut_seconds

    def __post_init__(self) -> None:
        require(self.anchors >= 2, "batching.anchors must be 2 or more")
        require(
            min(self.positives, self.anchors_per_excerpt) >= 1,
            "batching.positives and anchors_per_excerpt must be 1 or more",
        )
        shortest, longest = self.cut_seconds
        require(
            shortest == longest == 0 or 0 < shortest <= longest <= self.excerpt_seconds,
            "batching.cut_seconds must be LOW,HIGH, above 0 and within excerpt_seconds",
        )
        require(
            self.reuse == 1 or (self.reuse > 1 and longest > 0),
            "batching.reuse must be 1, or more with batching.cut_seconds",
        )


@dataclass(frozen=True)
class Optimisation:
    optimizer: Literal["adam", "muon"] = "adam"
    learning_rate: float = 1e-5
    schedule: Literal["constant", "cosine", "linear"] = "constant"
    warmup_steps: int = 0
    decay_share: float = 1.0  # the last part of the run, over which the schedule falls
    final_rate_share: float = 0.0  # where it ends, against learning_rate
    gate_rate_factor: float = 1.0  # the gate's few parameters bear a higher learning rate
    weight_decay: float = 0.0
    temperature: float = 0.05
    pair_weight: float = 0.0  # of the loss that holds all pairs to one threshold
    pair_boundary: float = 0.5  # that threshold
    spread_weight: float = 0.0  # of the loss that keeps different recordings orthogonal
    linear_start: bool = False  # begin close to a linear map of the segment's mean
    precision: Literal["auto", "float32", "bfloat16"] = "auto"  # auto: bfloat16 on a GPU

    def __post_init__(self) -> None:
        require(
            min(self.learning_rate, self.temperature) > 0,
            "optimisation.learning_rate and temperature must be above 0",
        )


@dataclass(frozen=True)
class TrainConfig:
    workdir: str = "runs/vlafp"
    init_weights: str = ""  # a weights file of the same architecture, or "shipped", to start from
    init_partly: bool = False  # allow another architecture, and take what fits of its parameters
    seed: int = 0
    epochs: float = 100.0  # an epoch draws as many anchors as the corpus has segments
    steps: int = 0  # above 0, replaces epochs
    log_every: int = 50
    validate_every: int = 0  # steps; 0 goes by validate_minutes
    validation_anchors: int = 1000
    calibration_clips: int = 500  # validation queries that fit the matcher's score; 0 for none
    checkpoint_every: int = 0  # steps; 0 goes by checkpoint_minutes
    workers: int = 0  # processes that prepare batches; 0 chooses by the cores and the run
    multi_host: bool = False  # join the other hosts through jax.distributed
    data: Data = field(default_factory=Data)
    front_end: FrontEnd = field(default_factory=FrontEnd)
    segmentation: Segmentation = field(default_factory=Segmentation)
    architecture: Architecture = field(default_factory=Architecture)
    augmentation: Augmentation = field(default_factory=Augmentation)
    batching: Batching = field(default_factory=Batching)
    optimisation: Optimisation = field(default_factory=Optimisation)
    minutes: float = 0.0  # above 0, the run and its schedule end after this long, if not before
    validate_minutes: float = 1.0
    checkpoint_minutes: float = 5.0

    def __post_init__(self) -> None:
        require(self.steps > 0 or self.epochs > 0, "steps or epochs must be above 0")
        require(
            not self.data.mined_share or bool(self.init_weights and self.batching.cut_seconds[1]),
            "data.mined_share needs init_weights and batching.cut_seconds",
        )
        require(
            min(self.steps, self.seed, self.workers) >= 0 and self.minutes >= 0,
            "steps, minutes, seed and workers must be 0 or more",
        )
        require(
            min(self.validate_every, self.checkpoint_every) >= 0,
            "validate_every and checkpoint_every must be 0 or more",
        )
        require(
            min(self.log_every, self.validate_minutes, self.checkpoint_minutes) > 0,
            "log_every, validate_minutes and checkpoint_minutes must be above 0",
        )
