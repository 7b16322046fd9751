"""Which of a playlist's segments are new, and how much was missed before them."""

import hashlib
import statistics
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from vlafp_jax.monitoring.clock import Clock, posix
from vlafp_jax.monitoring.sources.failures import StreamError
from vlafp_jax.monitoring.sources.hls.playlist import MEMORY_SEGMENTS, Playlist, Segment
from vlafp_jax.monitoring.sources.items import SHORTEST_GAP_SECONDS

_SEGMENTS_ON_JOINING = 3
_PLAUSIBLE_SECONDS = 600.0  # between a live date and our clock; a wrong zone is further off
_STALEST_SEGMENTS = 10  # that a cache may lag by


@dataclass
class Due:
    segment: Segment
    arrival: float  # when its end was the live edge
    missed_seconds: float = 0.0  # just before it
    starts_afresh: bool = False
    is_listed: bool = True
    attempts: int = 0


class Backlog:
    """Segments in the order to hear them, each once."""

    def __init__(self, read: Callable[[Segment], bytes], *, live: bool) -> None:
        self.due: deque[Due] = deque()
        self.typical_seconds = 2.0  # of a segment
        self.reload_seconds = 2.0  # between loads of a playlist that has changed
        self.news_at = 0.0  # when a segment was last added
        self._read, self._live = read, live
        self._known: dict[int, Segment] = {}
        self._digests: dict[int, bytes] = {}
        self._last: Segment | None = None
        self._clock, self._position = Clock(), 0.0

    @property
    def beat_seconds(self) -> float:
        """The usual time between one new segment's notice and the next."""
        return max(self.typical_seconds, self.reload_seconds)

    @property
    def last_number(self) -> int | None:
        return self._last and self._last.number

    def remember(self, segment: Segment, media: bytes) -> None:
        self._digests[segment.number] = hashlib.sha256(media).digest()

    def forget(self) -> None:
        """Another variant has other names and bytes for the same numbers."""
        self._known, self._digests = {}, {}

    def update(self, playlist: Playlist, now: float, *, was_lost: bool = False) -> None:
        """`now` is on the steady clock."""
        if not playlist.segments:
            return
        self.typical_seconds = max(0.2, statistics.fmean(s.seconds for s in playlist.segments))
        # A window shorter than the three target durations that it must be would slip by.
        target = min(playlist.target_seconds, self.typical_seconds * len(playlist.segments) / 2)
        self.reload_seconds = target or self.typical_seconds
        listed = self._with_plausible_dates(playlist.segments, posix(now))
        was_quiet = now - self.news_at > 2 * self.beat_seconds
        new, missed = self._unheard(listed, now, in_doubt=was_quiet)
        by_identity = {(segment.number, segment.identity): segment for segment in listed}
        for due in self.due:  # The same segment may have a fresh token.
            again = by_identity.get((due.segment.number, due.segment.identity))
            due.segment, due.is_listed = again or due.segment, again is not None
        if new:
            self._add(new, missed, now, was_quiet=was_quiet, was_lost=was_lost)
            self._known |= {segment.number: segment for segment in listed[-MEMORY_SEGMENTS:]}
            for memory in (self._known, self._digests):
                for number in list(memory)[:-MEMORY_SEGMENTS]:
                    del memory[number]

    def _with_plausible_dates(self, segments: list[Segment], now: float) -> list[Segment]:
        start, checked = now - sum(segment.seconds for segment in segments), []
        for segment in segments:
            ahead = (segment.date or 0) - (start if self._live else now)
            is_plausible = (abs(ahead) if self._live else ahead) <= _PLAUSIBLE_SECONDS
            checked.append(segment if is_plausible else segment._replace(date=None))
            start += segment.seconds
        return checked

    def _unheard(
        self, listed: list[Segment], now: float, *, in_doubt: bool
    ) -> tuple[list[Segment], float | None]:
        """The new segments, and the seconds skipped before them: None if the numbers restarted."""
        if (last := self._last) is None:
            return listed[-_SEGMENTS_ON_JOINING:] if self._live else listed, 0.0
        old = [segment for segment in listed if segment.number <= last.number]
        elapsed = now - self.news_at
        if old and self._is_as_before(old[-1], listed[0], last, in_doubt=in_doubt):
            return listed[len(old) :], 0.0
        skipped = (listed[0].number - last.number - 1) * self.typical_seconds
        if not old and skipped <= 1.5 * elapsed + _STALEST_SEGMENTS * self.typical_seconds:
            return listed, skipped
        namesakes = [at for at, segment in enumerate(listed) if segment.identity == last.identity]
        is_renumbered = namesakes and self._has_same_media(listed[namesakes[-1]], last.number)
        if is_renumbered and not listed[namesakes[-1] + 1 :]:
            return [], 0.0
        self.forget()
        if is_renumbered:
            return listed[namesakes[-1] + 1 :], 0.0
        if last.date is not None and listed[-1].date is not None and listed[-1].date > last.date:
            return [
                s for s in listed if s.date is None or s.date > last.date + last.seconds / 2
            ], None
        return listed[-_SEGMENTS_ON_JOINING - round(elapsed / self.typical_seconds) :], None

    def _is_as_before(self, old: Segment, first: Segment, last: Segment, *, in_doubt: bool) -> bool:
        """Tells a playlist that goes on, or a stale copy of it, from one that began again."""
        if (known := self._known.get(old.number)) is None:
            behind = last.number - old.number
            return not behind or (first.number > 1 and behind <= _STALEST_SEGMENTS)
        is_redated = old.date and known.date and abs(old.date - known.date) > old.seconds / 2
        looks_same = old.identity == known.identity and not is_redated
        if looks_same and old.number == last.number and not in_doubt:
            return True
        is_same = self._has_same_media(old, old.number)  # A restarted encoder reuses its names.
        return looks_same if is_same is None else is_same

    def _has_same_media(self, segment: Segment, number: int) -> bool | None:
        if number not in self._digests:
            return None
        try:
            return hashlib.sha256(self._read(segment)).digest() == self._digests[number]
        except StreamError:
            return None

    def _add(
        self,
        new: list[Segment],
        missed: float | None,
        now: float,
        *,
        was_quiet: bool,
        was_lost: bool,
    ) -> None:
        behind = sum(segment.seconds for segment in new)
        expected = self._clock.arrival(self._position) if self._live else None
        late = now - behind - expected if expected else None
        slack = 1.5 * self.beat_seconds + 1  # by which a playlist is late in any case
        gaps = [missed or 0.0] + [0.0] * (len(new) - 1)
        splice = next((at for at, segment in enumerate(new) if segment.is_spliced), None)
        if late is not None and missed is None:
            gaps[0] = late
        elif late is not None and missed:
            gaps[0] = self._within_the_time_that_passed(missed, late, new)
        elif late is not None and late > slack:
            # The encoder was away. Without a splice or a loss, timestamps will show that.
            gaps[splice or 0] = late if was_lost or (was_quiet and splice is not None) else 0.0
        if max(gaps) >= SHORTEST_GAP_SECONDS:
            self._clock = Clock()  # An estimate's error must not count towards the next one.
        for segment, gap in zip(new, gaps, strict=True):
            last, jump = self._last, 0.0
            is_next = last is not None and segment.number == last.number + 1 and missed is not None
            if last and last.date is not None and segment.date is not None:
                jump = segment.date - last.date - last.seconds
                # Dates that leap while segments come on time are a clock being set.
                if not is_next or late is None or jump <= late + slack:
                    gap = jump
            gap = gap if gap >= SHORTEST_GAP_SECONDS else 0.0
            is_newly_dated = last and last.date is None and segment.date is not None
            afresh = segment.is_spliced or missed is None or is_newly_dated or abs(jump) >= 1
            behind -= segment.seconds
            self.due.append(Due(segment, now - behind, gap, bool(afresh or gap)))
            self._last, self._position = segment, self._position + gap + segment.seconds
            missed = 0.0
        self._clock.observe(self._position, now)
        self.news_at = now

    def _within_the_time_that_passed(self, guess: float, late: float, new: list[Segment]) -> float:
        """A count of segments tells their length only if all are alike, which adverts' are not."""
        lengths = [segment.seconds for segment in (*new, *self._known.values())]
        if max(lengths) > 1.1 * min(lengths) and late >= SHORTEST_GAP_SECONDS:
            guess = min(guess, late)
        return max(guess, late - max(lengths))
