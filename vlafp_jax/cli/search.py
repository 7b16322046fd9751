"""What `match` and `monitor` search: a catalogue, here or on a cluster."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from vlafp_jax.catalog import Store
from vlafp_jax.cli.console import Console
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.jobs.identifying import choose_threshold
from vlafp_jax.records import Library


class Search(NamedTuple):
    store: Store
    engine: Engine
    library: Library
    refresh: Callable[[], object]
    threshold: float


@contextmanager
def open_search(arguments: Namespace, console: Console) -> Iterator[Search]:
    threshold = choose_threshold(arguments.threshold)
    with ExitStack() as stack:
        store = stack.enter_context(Store.open(arguments.catalog))
        engine = Engine(store.weights)
        if not store.segment_count:
            console.warn(f"{arguments.catalog}: has no references; add some with `vlafp index`")
        if arguments.scheduler is not None:
            from vlafp_jax.cluster import Cluster

            library = stack.enter_context(Cluster(arguments.scheduler)).library(store)
            yield Search(store, engine, library, library.refresh, threshold)
        else:
            yield Search(store, engine, store, store.refresh, threshold)
