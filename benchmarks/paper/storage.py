"""How many segments each method makes of CBR's and DTR's audio, and their size as float32."""

import numpy as np

from benchmarks.paper import reported
from benchmarks.paper.baselines import Method
from benchmarks.paper.baselines.method import WINDOW, fixed_windows
from benchmarks.paper.cbr import simulated_broadcasts
from benchmarks.paper.comparison import Row, Task
from benchmarks.paper.workload import SAMPLE_RATE, Workload

PARTS = ("CBR commercials", "CBR broadcasts", "DTR dummies", "DTR targets")
COLUMNS = ("dimensions", *PARTS, "MB an hour", "paper dimensions / thousand broadcast segments")


def make_task(workload: Workload) -> Task:
    clips = workload.chosen_clips
    dummy_windows = sum(len(fixed_windows(clip)) for clip in workload.dummy_clips())
    target_windows = sum(len(fixed_windows(clip)) for clip in clips)

    def measure(method: Method) -> Row:
        dimensions = method.embed(clips[0][None, :WINDOW]).shape[1]
        commercial = sum(len(method.segment(clip)) for clip in clips)
        broadcasts = (each.samples for each in simulated_broadcasts(workload))
        broadcast = sum(map(len, method.map(method.segment, broadcasts)))
        counts = (commercial, broadcast, dummy_windows, target_windows)
        segments = dict(zip(PARTS, counts, strict=True))
        size = dimensions * np.dtype(np.float32).itemsize
        return {
            "dimensions": dimensions,
            "segments": segments,
            "bytes": {part: count * size for part, count in segments.items()},
            "bytes_an_hour": commercial * size * 3600 * SAMPLE_RATE / sum(map(len, clips)),
        }

    summary = f"{len(clips)} commercials and targets; {workload.dummy_summary()}"
    data = {**workload.describe(), "summary": f"{summary}; {workload.summary()}"}
    return Task(workload.setup, data, measure, COLUMNS, _cells)


def _cells(row: Row, paper_method: str, paper_dataset: str) -> list[str]:
    return [
        str(row["dimensions"]),
        *(f"{row['segments'][part]:,} ({row['bytes'][part] / 1e6:.2f} MB)" for part in PARTS),
        f"{row['bytes_an_hour'] / 1e6:.1f}",
        reported.quote(reported.STORAGE.get(paper_method) if paper_dataset == "fma" else None),
    ]
