"""Show a catalogue's size, format and weights."""

import dataclasses
import json
from argparse import ArgumentParser, Namespace

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console
from vlafp_jax.output.text import clock_time, counted, printable

EXAMPLE = "vlafp info spots.vlafp"


def configure(parser: ArgumentParser) -> None:
    options.add_catalog(parser)
    options.add_format(parser, ("table", "json"))


def run(arguments: Namespace, console: Console) -> None:
    from vlafp_jax.catalog import Store
    from vlafp_jax.jobs.upgrading import advice
    from vlafp_jax.model.weights import Weights

    with Store.open(arguments.catalog) as store:
        info, news = store.info(), advice(store)
    if arguments.format == "json":
        print(json.dumps(dataclasses.asdict(info) | {"upgrade": news}))
        return
    origin = "" if info.weights == Weights.shipped().identity else "not "
    lines = {
        "catalogue": f"{printable(info.path)} (format {info.format})",
        "references": f"{info.references:,}",
        "duration": clock_time(info.duration),
        "segments": f"{info.segments:,} of {info.dimension} dimensions",
        "size": f"{info.bytes / 1e6:,.1f} MB ({info.weights_bytes / 1e6:.1f} MB of it weights)",
        "weights": f"{info.weights[:12]} ({origin}the ones shipped with this release)",
        "search": counted(info.shards, "index shard") if info.shards else "exact",
    }
    for title, value in (lines | ({"upgrade": news} if news else {})).items():
        print(f"{title:12}{value}")
