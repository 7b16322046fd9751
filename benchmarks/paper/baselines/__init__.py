"""The methods that the benchmarks compare, by name. docs/reproducing.md lists the forms."""

import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from benchmarks.paper.baselines.hub import HUB_MODELS, HubMethod
from benchmarks.paper.baselines.method import Method
from benchmarks.paper.baselines.runs import SMALL, Search, describe, small_weights
from benchmarks.paper.reported import PAPER_NAMES
from vlafp_jax.errors import ConfigError
from vlafp_jax.model.weights import Weights
from vlafp_jax.settings import Segmentation

SHIPPED = ("shipped", "shipped-dense", "shipped-entropy")
TRAINED = ("vlafp", "nafp", "amg")
PAPERS_HUB_MODELS = ("wav2vec2", "hubert", "ast")
Loader = Callable[[], Method]


def parse_methods(
    specs: Sequence[str], search: Search | None = None, *, sizes_only: bool = False
) -> dict[str, Loader]:
    """By label, a function that loads the method when it is first needed.

    With `sizes_only` the weights' values do not matter, so no hub model is downloaded.
    """
    parsed = (_parse_method(spec, search or Search(), sizes_only) for spec in specs)
    loaders = {label: cache(load) for label, load in parsed}
    if not loaders or len(loaders) < len(specs):
        raise ConfigError("--methods must name each method once; tag copies, as in vlafp-b=FILE")
    return dict(loaders)


def _parse_method(spec: str, search: Search, sizes_only: bool) -> tuple[str, Loader]:
    """From `NAME[-TAG][=SOURCE]` or `module:Class[=SOURCE]` to a label and a way to load it."""
    label, _, source = spec.partition("=")
    kind = label.partition("-")[0]
    if ":" in label:
        own = _own_class(label)
        return own.__name__, lambda: own(source) if source else own()
    if kind in HUB_MODELS:
        return label, partial(_load_hub, kind, source, sizes_only and not source)
    if spec in SHIPPED:
        return label, partial(_load_shipped, label)
    if kind in TRAINED and source:
        return label, partial(load_trained, kind, Path(source))
    if spec in TRAINED or spec in SMALL:
        path = small_weights(spec) if spec in SMALL else search.weights(kind)
        return label, partial(load_trained, kind, path)
    names = [*TRAINED, "vlafp=FILE and so on", *SMALL, *SHIPPED, *HUB_MODELS, "module:Class"]
    raise ConfigError(f"{spec}: unknown method; choose from {', '.join(names)}")


def load_trained(kind: str, path: Path) -> Method:
    method: Method
    if kind == "vlafp":
        from benchmarks.paper.baselines.vlafp import Vlafp

        weights = Weights.load(path)
        method, is_papers = Vlafp(weights), weights.front_end.features == "decibels"
    else:
        from benchmarks.paper.baselines import amg, nafp, trained

        params, is_papers = trained.load_params(path, kind), True
        method = (nafp if kind == "nafp" else amg).as_method(params)
    method.origin, method.paper_name = describe(path), PAPER_NAMES[kind] * is_papers
    return method


def _load_hub(kind: str, source: str, random: bool) -> Method:
    method = HubMethod.random(kind) if random else HubMethod.load(kind, source)
    method.paper_name = PAPER_NAMES[kind]
    return method


def _load_shipped(label: str) -> Method:
    from benchmarks.paper.baselines.vlafp import Vlafp

    weights = Weights.shipped()
    segmentation = Segmentation() if label == "shipped-entropy" else None
    if label == "shipped-dense":
        from vlafp_jax.matching.settings import STEP_SECONDS

        segmentation = replace(weights.segmentation, hop_seconds=STEP_SECONDS)
    method = Vlafp(weights, segmentation)
    method.origin = "the package's compact model"
    return method


def _own_class(name: str) -> Callable[..., Method]:
    try:
        found = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise ConfigError(f"{name}: {error}; name a class as module:Class") from error
    if not (isinstance(found, type) and issubclass(found, Method)):
        raise ConfigError(f"{name}: not a method; derive it from benchmarks.baselines.Method")
    return found
