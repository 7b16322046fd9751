"""One flag for each field of a workload's `Setup`."""

import dataclasses

from benchmarks.common.command import FLAGS, define
from benchmarks.paper.workload import Setup
from vlafp_jax.datasets import dataset_in


def define_setup_flags(*only: str) -> None:
    for each in dataclasses.fields(Setup):
        if each.name in only or not only:
            define(each.name, getattr(Setup, each.name), each.metadata["help"])


def setup_from_flags() -> Setup:
    names = [each.name for each in dataclasses.fields(Setup) if each.name in FLAGS]
    setup = Setup(**{name: getattr(FLAGS, name) for name in names})
    return dataclasses.replace(setup, dataset=dataset_in(setup.audio_dir, setup.dataset))
