"""The encoder, its layers, its input and its loss. docs/model.md has an example.

Read `encoder` and `layers` beside the paper's section 3.1. `fast` is the same function, rearranged.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from vlafp_jax.audio.frames import compute_frames as compute_frames
    from vlafp_jax.model.encoder import Encoder as Encoder
    from vlafp_jax.model.layers import CrossAttention as CrossAttention
    from vlafp_jax.model.layers import FeedForward as FeedForward
    from vlafp_jax.model.layers import RMSNorm as RMSNorm
    from vlafp_jax.model.layers import SelfAttention as SelfAttention
    from vlafp_jax.model.loss import supcon_loss as supcon_loss
    from vlafp_jax.model.packing import PackedRows as PackedRows
    from vlafp_jax.model.packing import RowShape as RowShape
    from vlafp_jax.model.packing import pack as pack
    from vlafp_jax.model.packing import shape_for as shape_for
    from vlafp_jax.model.weights import Weights as Weights
    from vlafp_jax.settings import Architecture as Architecture
    from vlafp_jax.settings import FrontEnd as FrontEnd
    from vlafp_jax.settings import Segmentation as Segmentation

_NAMES_BY_MODULE = {
    "audio.frames": ("compute_frames",),
    "model.encoder": ("Encoder",),
    "model.layers": ("CrossAttention", "FeedForward", "RMSNorm", "SelfAttention"),
    "model.loss": ("supcon_loss",),
    "model.packing": ("PackedRows", "RowShape", "pack", "shape_for"),
    "model.weights": ("Weights",),
    "settings": ("Architecture", "FrontEnd", "Segmentation"),
}
__all__ = [name for names in _NAMES_BY_MODULE.values() for name in names]


def __getattr__(name: str) -> object:
    """Import on first use: the commands need this package, and must start without JAX."""
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(importlib.import_module(f"vlafp_jax.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
