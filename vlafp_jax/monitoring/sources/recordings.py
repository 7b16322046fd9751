"""Local files, alone or as a logger's run of them."""

from collections import deque
from collections.abc import Generator, Iterator, Sequence
from datetime import datetime

from vlafp_jax.audio.stages.selection import Selection
from vlafp_jax.errors import AudioError
from vlafp_jax.jobs.inputs import Audio, blocks_of, selected
from vlafp_jax.monitoring.sources.items import (
    SHORTEST_GAP_SECONDS,
    Missing,
    Received,
    Recording,
    Sound,
    Stamp,
)
from vlafp_jax.monitoring.sources.logger import Broadcast, TimedFile

_CUT_OFF = "the file is cut off"


def receive_recording(
    source: Audio | Broadcast, sample_rate: int, selection: Selection, start: datetime | None
) -> Iterator[Received | AudioError]:
    """An error that is given, not raised, concerns one file of a broadcast that goes on."""
    if isinstance(source, Broadcast):
        yield Recording(source.files[0].start)
        first = source.files[0].start.timestamp()
        yield from receive_files(source.files, sample_rate, selection, first)
        return
    yield Recording(start)
    yield from _recording(selected(source, selection), sample_rate)


def _recording(audio: Audio, rate: int) -> Generator[Sound | Missing, None, None]:
    """The reader puts silence for what is lost; a gap takes the place of that."""
    losses: deque[range] = deque()

    def note(start: float, seconds: float) -> None:
        if seconds >= SHORTEST_GAP_SECONDS:
            losses.append(range(round(start * rate), round((start + seconds) * rate)))

    read = given = 0
    for block in blocks_of(audio, rate, note):
        first, read = read, read + len(block)
        while losses and losses[0].start < read:
            loss = losses.popleft()
            if loss.start > given:
                yield Sound(block[given - first : loss.start - first])
            given = max(given, loss.start) + len(loss)
            yield Missing(len(loss) / rate, "the file is damaged")
        if given < read:
            yield Sound(block[given - first :])
            given = read
    yield from (Missing(len(loss) / rate, _CUT_OFF) for loss in losses)


def receive_files(
    files: Sequence[TimedFile], rate: int, selection: Selection, covered: float
) -> Generator[Received | AudioError, None, float]:
    """What they hold after the POSIX time `covered`. Returns the time that they reach."""
    why = ""
    for file in files:
        at = file.start.timestamp()
        # Names are whole seconds, so less than one either way is their rounding.
        if at - covered >= SHORTEST_GAP_SECONDS:
            yield Missing(at - covered, why or "no file covers this time")
        if covered - at < SHORTEST_GAP_SECONDS:
            covered = at
            yield Stamp(file.start)
        why = ""
        try:
            for item in _recording(selected(file.path, selection), rate):
                if isinstance(item, Missing) and item.reason == _CUT_OFF:
                    why = _CUT_OFF
                    if file is not files[-1]:
                        break  # The next file's name tells the gap's length.
                seconds = item.seconds if isinstance(item, Missing) else len(item.samples) / rate
                overlap, at = covered - at, at + seconds
                if isinstance(item, Missing) and overlap < seconds:
                    yield item._replace(seconds=seconds - max(0, overlap))
                elif isinstance(item, Sound) and round(overlap * rate) < len(item.samples):
                    yield Sound(item.samples[max(0, round(overlap * rate)) :])
                covered = max(covered, at)
        except AudioError as error:
            why = "a file cannot be read"
            yield error
    return covered
