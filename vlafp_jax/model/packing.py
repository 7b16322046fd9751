"""Segments of any length, laid side by side in rows of a fixed shape."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vlafp_jax.model.mel_input import require_power

_FRAMES_A_SLOT = 2  # a slot, used or not, costs about as much as this many frames


class RowShape(NamedTuple):
    rows: int
    frames: int  # in each row
    slots: int  # the most segments that a row may hold


class PackedRows(NamedTuple):
    mel: np.ndarray  # power [rows, frames, bands]
    members: np.ndarray  # bool [rows, slots, frames]: the frames of each slot's segment


class Place(NamedTuple):
    row: int
    slot: int
    frame: int


def place_segments(lengths: Sequence[int], *, frames: int, slots: int) -> list[Place]:
    """First-fit decreasing, in as many rows as it takes. No segment may exceed `frames`."""
    places = {}
    open_rows: list[Place] = []  # the next free place of each row that has one
    rows = 0
    shortest = min(lengths)
    for index in sorted(range(len(lengths)), key=lambda index: -lengths[index]):
        place = next((free for free in open_rows if free.frame + lengths[index] <= frames), None)
        if place is None:
            place = Place(rows, 0, 0)
            rows += 1
        else:
            open_rows.remove(place)
        places[index] = place
        following = Place(place.row, place.slot + 1, place.frame + lengths[index])
        if following.slot < slots and following.frame + shortest <= frames:
            open_rows.append(following)
    return [places[index] for index in range(len(lengths))]


def pack(segments: Sequence[np.ndarray], shape: RowShape) -> tuple[PackedRows, np.ndarray]:
    """Pack mel segments; also give each one's index among the rows * slots fingerprints.

    Rows double in length until everything fits, so unusual batches add few new shapes.
    """
    lengths = [len(segment) for segment in segments]
    places = place_segments(lengths, frames=shape.frames, slots=shape.slots)
    if max(lengths) > shape.frames or max(place.row for place in places) >= shape.rows:
        return pack(segments, RowShape(shape.rows, 2 * shape.frames, 2 * shape.slots))
    mel = np.zeros((shape.rows, shape.frames, segments[0].shape[1]), np.float32)
    members = np.zeros((shape.rows, shape.slots, shape.frames), bool)
    for segment, (row, slot, frame) in zip(segments, places, strict=True):
        mel[row, frame : frame + len(segment)] = segment
        members[row, slot, frame : frame + len(segment)] = True
    require_power(mel)
    return PackedRows(mel, members), np.array([row * shape.slots + slot for row, slot, _ in places])


def shape_for(batches: Sequence[Sequence[int]], *, row_multiple: int = 1) -> RowShape:
    """A tight shape that holds each of these batches of segment lengths, with room to vary."""
    frames = max(max(lengths) for lengths in batches)
    shortest = min(min(lengths) for lengths in batches)
    if 2 * shortest > frames:
        rows, slots = max(len(lengths) for lengths in batches), 1
    else:
        step = 8 if frames <= 24 else 16
        frames = -(-frames // step) * step
        options = [(_rows_for(batches, frames, n), n) for n in range(1, frames // shortest + 1)]
        rows, slots = min(options, key=lambda each: each[0] * (frames + _FRAMES_A_SLOT * each[1]))
    return RowShape(-(-rows // row_multiple) * row_multiple, frames, slots)


def _rows_for(batches: Sequence[Sequence[int]], frames: int, slots: int) -> int:
    layouts = [place_segments(lengths, frames=frames, slots=slots) for lengths in batches]
    return int(1.05 * max(place.row for places in layouts for place in places)) + 2
