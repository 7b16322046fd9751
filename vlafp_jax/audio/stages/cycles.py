"""Freeing PyAV's filter graphs, one in each resampler: reference cycles with memory and files.

The collector counts objects, not what they hold. Left to its own pace, a large folder would use up
the process's file descriptors, and a station's splices hundreds of megabytes.
"""

import gc
import itertools

_MADE_BETWEEN_COLLECTIONS = 50
_made = itertools.count(1)


def count_cycle() -> None:
    if next(_made) % _MADE_BETWEEN_COLLECTIONS == 0:
        gc.collect()
