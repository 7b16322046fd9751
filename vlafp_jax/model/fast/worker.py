"""A second process that encodes one batch while its caller works on the one before.

A thread would not do: the encoder and the matcher both make thousands of short NumPy calls, and
would spend more time passing the interpreter lock than they gained.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable

import numpy as np

from vlafp_jax import threads
from vlafp_jax.model.fast.embedder import Embedder
from vlafp_jax.model.weights import Weights

_PLACES = threading.Semaphore(threads.usable_cores() // 2)  # each keeps a pair of cores busy
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Worker:
    """For one thread and one batch at a time. If the process fails, the caller does its work."""

    def __init__(self, process: "subprocess.Popen[bytes]", embedder: Embedder) -> None:
        self._process, self._embedder = process, embedder
        self.stop = weakref.finalize(self, _stop, process)

    @classmethod
    def start(cls, weights: Weights, embedder: Embedder) -> "Worker | None":
        """None where there is no core for it, or where the model is one that JAX runs."""
        is_possible = sys.executable and not getattr(sys, "frozen", False)
        if not (is_possible and embedder.runs_on_numpy and _PLACES.acquire(blocking=False)):
            return None
        try:
            process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | threads.ONE_BLAS_THREAD,
            )
        except OSError:
            _PLACES.release()
            return None
        worker = cls(process, embedder)
        worker._send(weights)
        return worker

    def embed_later(self, mel: np.ndarray, spans: np.ndarray) -> Callable[[], np.ndarray]:
        """Like `Embedder.embed`. The answer must be fetched before the next batch is given."""
        self._send((mel, spans))

        def fetch() -> np.ndarray:
            assert self._process.stdout
            try:
                vectors: np.ndarray = pickle.load(self._process.stdout)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                self.stop()
                return self._embedder.embed(mel, spans)
            return vectors

        return fetch

    def _send(self, message: object) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):  # the missing answer tells of it
            pickle.dump(message, self._process.stdin, pickle.HIGHEST_PROTOCOL)
            self._process.stdin.flush()


def _stop(process: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(OSError), process:
        process.kill()
    process.wait()
    _PLACES.release()


def serve() -> None:
    """The process itself. It ends when its caller does, whose pipe then closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller may still want to flush
    threads.keep_freed_memory()
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    embedder = Embedder(pickle.load(requests))
    with contextlib.suppress(EOFError):
        while True:
            pickle.dump(embedder.embed(*pickle.load(requests)), answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
