import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest

from tests.places import ROOT
from tests.small import write_corpus


def run_together(*argument_lists):
    with ExitStack() as stack:
        processes = []
        for arguments in argument_lists:
            command = [sys.executable, "-m", "tests.sharded_step", *map(str, arguments)]
            process = subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE)
            processes.append(stack.enter_context(process))
            stack.callback(process.kill)
        # Read all at once: none exits before the others, and one could be stuck on a full pipe.
        with ThreadPoolExecutor(len(processes)) as pool:
            outputs = list(pool.map(lambda each: each.communicate(timeout=300)[0], processes))
        return [json.loads(output.splitlines()[-1]) for output in outputs]


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("corpus"), count=6)


@pytest.fixture(scope="module")
def single(corpus):
    return run_together([corpus, 1])[0]


def assert_same_step(result, single):
    assert (single["shares"], result["shares"]) == (1, 4)
    assert result["loss"] == pytest.approx(single["loss"], rel=1e-5)
    assert np.abs(single["gradients"]).max() > 0.01
    np.testing.assert_allclose(result["gradients"], single["gradients"], atol=2e-5)


def test_four_devices_equal_one(corpus, single):
    assert_same_step(run_together([corpus, 4])[0], single)


def test_two_processes_equal_one(corpus, single):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    for result in run_together([corpus, 2, port, 0], [corpus, 2, port, 1]):
        assert_same_step(result, single)
