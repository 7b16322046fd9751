"""The methods that the benchmarks compare, by name. docs/benchmarks.md lists the forms."""

import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from benchmarks.paper.baselines.hub import HUB_MODELS, HubMethod
from benchmarks.paper.baselines.method import Method
from vlafp_jax.errors import ConfigError
from vlafp_jax.matching.windows import STEP_SECONDS
from vlafp_jax.model.weights import Weights
from vlafp_jax.settings import Segmentation

SHIPPED = ("shipped", "shipped-dense", "shipped-entropy")
TRAINED = ("vlafp", "nafp", "amg")


def parse_methods(specs: Sequence[str]) -> dict[str, Callable[[], Method]]:
    """By label, a function that loads the method when it is first needed."""
    loaders = {label: cache(load) for label, load in map(_parse_method, specs)}
    if not loaders or len(loaders) < len(specs):
        raise ConfigError("--methods must name each method once; tag copies, as in vlafp-b=FILE")
    return dict(loaders)


def _parse_method(spec: str) -> tuple[str, Callable[[], Method]]:
    """From `NAME[-TAG][=SOURCE]` or `module:Class[=SOURCE]` to a label and a way to load it."""
    label, _, source = spec.partition("=")
    kind = label.partition("-")[0]
    if ":" in label:
        own = _own_class(label)
        return own.__name__, lambda: own(source) if source else own()
    if kind in HUB_MODELS:
        return label, lambda: HubMethod.load(kind, source)
    if spec in SHIPPED or (kind in TRAINED and source):
        return label, lambda: _load_flax(label, kind, source)
    names = [*SHIPPED, *(f"{name}=FILE" for name in TRAINED), *HUB_MODELS, "module:Class"]
    raise ConfigError(f"{spec}: unknown method; choose from {', '.join(names)}")


def _load_flax(label: str, kind: str, source: str) -> Method:
    if kind in ("nafp", "amg"):
        from benchmarks.paper.baselines import amg, nafp, trained

        return (nafp if kind == "nafp" else amg).as_method(trained.load_params(source, kind))
    from benchmarks.paper.baselines.vlafp import Vlafp

    if kind == "vlafp":
        return Vlafp(Weights.load(source))
    weights = Weights.shipped()
    segmentations = {
        "shipped-dense": replace(weights.segmentation, hop_seconds=STEP_SECONDS),
        "shipped-entropy": Segmentation(),
    }
    return Vlafp(weights, segmentations.get(label))


def _own_class(name: str) -> Callable[..., Method]:
    try:
        found = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise ConfigError(f"{name}: {error}; name a class as module:Class") from error
    if not (isinstance(found, type) and issubclass(found, Method)):
        raise ConfigError(f"{name}: not a method; derive it from benchmarks.baselines.Method")
    return found
