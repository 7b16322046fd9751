"""The steps of a reproduction, the most valuable first, and each one's share of a limited time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

DATASETS = ("fma", "librispeech", "audioset", "baf")
# A shorter run would only spread itself too thin.
_MINUTES_FOR_DTR_MODELS, _MINUTES_A_DATASET = 12, 60


class Model(NamedTuple):
    kind: str
    changes: dict[str, Any]  # to its recipe
    share: float


# For DTR the paper trains on fixed windows without stretch, and all but the network is NAFP's.
_DTR = {
    "augmentation.time_stretch": False,
    "augmentation.jitter_seconds": 0.2,
    "augmentation.snr_db": (1.0, 10.0),
    "segmentation.method": "fixed",
    "batching.anchors": 15,
    "batching.positives": 3,
}
MODELS = {
    "vlafp": Model("vlafp", {}, 4),
    "nafp": Model("nafp", {}, 4),
    "amg": Model("amg", {}, 2),
    "vlafp-dtr": Model("vlafp", _DTR, 3),
    "nafp-dtr": Model("nafp", _DTR, 3),
}
DECODING = "decode the corpus"
_SHARES = {DECODING: 0.5, "cbr": 2, "runtime": 0.4, "storage": 0.7, "dtr": 1.5, "hub runtime": 1}


class Step(NamedTuple):
    dataset: str
    action: str  # decoding, a model to train, or a table to write

    @property
    def share(self) -> float:
        return MODELS[self.action].share if self.action in MODELS else _SHARES[self.action]

    def __str__(self) -> str:
        form = (
            "train {}" if self.action in MODELS else "{}" if self.action == DECODING else "{} table"
        )
        return f"{self.dataset}: {form.format(self.action)}"


def plan(datasets: Sequence[str], minutes: float) -> list[Step]:
    """The first dataset gets every table, and the others CBR. BAF has no audio to train on."""
    first, *others = sorted(datasets, key=lambda name: name == "baf")
    dtr_models = ["vlafp-dtr", "nafp-dtr"] * (not 0 < minutes < _MINUTES_FOR_DTR_MODELS)
    trained = [DECODING, "vlafp", "nafp", "amg"]
    actions = [*trained, "cbr", "runtime", "storage", *dtr_models, "dtr", "hub runtime"]
    steps = [Step(first, action) for action in actions]
    for name in others[: max(0, int(minutes // _MINUTES_A_DATASET) - 1) if minutes else None]:
        steps += [Step(name, action) for action in [*trained * (name != "baf"), "cbr"]]
    return steps


def allotted(steps: Sequence[Step], minutes: float) -> float:
    """The first step's part of the minutes that are left for all of these."""
    return minutes * steps[0].share / sum(step.share for step in steps)
