"""What one station's watcher reports, turned into an unbroken account in the log."""

import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from vlafp_jax.errors import AudioError
from vlafp_jax.monitoring.clock import Clock
from vlafp_jax.monitoring.events import Airing, Gap, Heard, Progress
from vlafp_jax.monitoring.excerpts import RecentAudio
from vlafp_jax.monitoring.watcher import Watcher
from vlafp_jax.server.log.database import from_ms, to_ms
from vlafp_jax.server.log.stations import ClosingGap, Station
from vlafp_jax.server.log.writing import LogWriter
from vlafp_jax.server.stations.seam import Seam
from vlafp_jax.server.stations.silence import DeadAir
from vlafp_jax.server.stations.spool import Spool

UNCONFIRMED = "its address gives a recording, not a live stream"

_NO_CAUSE = "no audio arrived"  # as monitoring puts it when it is stopped
_SETTLE_EVERY_SECONDS = 2.0
_EXCERPT_SECONDS = 5.0
_LONGEST_BURST_SECONDS = 120.0
# A burst is over after this much sound at its own pace, or after this long without any.
_STEADY_SECONDS, _QUIET_SECONDS = 2.0, 5.0
_JITTER = timedelta(seconds=0.1)
_CONNECTING_SECONDS = 3.0  # A new station that answers this soon does not begin with a gap.


class Recorder:
    """Sound is spooled before it counts as heard, and released only once it is settled.

    So whenever the process dies, the log and the spool together hold all that was received.
    """

    def __init__(self, log: LogWriter, station: Station, sample_rate: int) -> None:
        self.station = station  # as last committed
        self.last_heard: datetime | None = None
        self.is_hearing = False
        self.dead_air = DeadAir(sample_rate)
        self._log, self._rate = log, sample_rate
        folder = log.folder / "unsettled" / str(station.id)
        self._spool = Spool(folder, sample_rate)
        self._seam = Seam(folder, self._spool, sample_rate)
        self._airings: list[Airing] = []
        self._unsaved: tuple[datetime, float] | None = None  # the clock's zero, and settled seconds
        self._join_up_to = 0
        self._progress = Progress(station.name)
        self._settle_due = self._burst_seconds = self._heard_seconds = 0.0
        self._unheard_until = datetime.now(UTC)

    def resume(self, watcher: Watcher) -> Progress:
        """Judge any sound that was left unsettled, and say where listening carries on."""
        self.is_hearing, self._airings, self._heard_seconds = False, [], 0.0
        if self.station.unheard_because is None and self.station.source == "stream":
            self._replay(watcher)
        self._spool.clear()
        station, self._unheard_until = self.station, datetime.now(UTC)
        if station.source == "recording":  # It is read again, and joins what it logged before.
            seconds = station.stretch_seconds
        else:
            elapsed = (self._unheard_until - station.added).total_seconds()
            seconds = max(station.settled_seconds, elapsed)
        self._progress = Progress(station.name, seconds=seconds)
        return self._progress

    def take(self, item: Airing | Gap | Heard) -> None:
        if isinstance(item, Airing):
            self._airings.append(item)
        elif isinstance(item, Heard):
            self._hear(item)
        elif self.is_hearing:  # sound that the stream itself skipped
            self._skip(item)
        elif self.station.source == "recording" and self._heard_seconds:  # not a failure to connect
            self.pass_over(item)
        else:
            self._unheard_until = item.utc_end or self._unheard_until
            self.explain(item.reason)

    def tick(self) -> None:
        """Commit what is due. Airings wait for a first burst to end, or they would be misdated."""
        is_urgent = self._airings and not self.station.closing_gap
        is_due = is_urgent or time.monotonic() >= self._settle_due
        is_matching = self._progress.seconds > self._heard_seconds  # slow, which is not quiet
        if self.is_hearing and self._unsaved and is_due and not is_matching:
            self._settle(*self._unsaved, is_end=False)

    def explain(self, reason: str) -> None:
        """Add to the reasons for the gap that is open. Unsettled sound must be judged first."""
        known = self.station.unheard_because
        if known is not None and (causes := _with_cause(known, reason)) != known:
            self._commit(replace(self.station, unheard_because=causes))

    def pass_over(self, gap: Gap) -> None:
        """A hole in a recording, or time that a logger has no file for."""
        settled = gap.utc_end or self.station.settled
        self._commit(replace(self.station, settled=settled, settled_seconds=gap.query_end), gap)

    def finish_recording(self) -> None:
        self._commit(replace(self.station, source="finished"))
        self.explain("its recording had ended")

    def open_gap(self, now: datetime, reason: str = "") -> Gap | None:
        """From where it was last heard until now, with all its causes and the latest."""
        station = self.station
        seconds = (now - station.settled).total_seconds()
        causes = _with_cause(station.unheard_because or "", reason)
        is_brief = seconds < (0 if causes else _CONNECTING_SECONDS)
        if is_brief or station.source in ("recording", "finished"):
            return None
        span = (station.settled_seconds, station.settled_seconds + seconds)
        return Gap(station.name, *span, station.settled, now, causes or _NO_CAUSE)

    def rename(self, name: str) -> None:
        self._log.record(renamed := replace(self.station, name=name), durable=True)
        self.station = renamed

    def change(self, station: Station, absence: str) -> None:
        """While it is not followed. An outage that this cuts short is logged with its own cause."""
        if self.station.unheard_because is None:  # Its unsettled sound is judged when it resumes.
            self._log.record(station, durable=True)
            self.station = station
        elif gap := self.open_gap(now := datetime.now(UTC)):
            ended = replace(station, settled=now, settled_seconds=gap.query_end)
            self._commit(replace(ended, unheard_because=absence), gap)
        else:
            self._commit(replace(station, unheard_because=absence))

    def remove(self) -> None:
        self.station = replace(self.station, unheard_because=self.station.unheard_because or "")
        self.change(replace(self.station, url=None, is_paused=False), "the station was removed")
        self._seam.forget()
        self._spool.clear()

    def _skip(self, gap: Gap) -> None:
        if self.station.closing_gap and self._unsaved:
            self._settle(*self._unsaved, is_end=False)
        self._commit(self.station, gap)

    def _hear(self, heard: Heard) -> None:
        if heard.utc is None:
            return
        zero, is_end = heard.utc - timedelta(seconds=heard.seconds), not len(heard.samples)
        if not is_end:
            if not self.is_hearing:
                self._begin(heard, zero)
            self._spool.append(heard.samples, heard.seconds)
            self.last_heard = datetime.now(UTC)
            if heard.live:
                self.dead_air.feed(heard.samples, heard.seconds)
            if self.station.closing_gap:
                self._follow_burst(heard, zero)
        self._heard_seconds = heard.seconds
        self._unsaved = (zero, max(heard.settled_seconds, self.station.settled_seconds))
        if is_end and self.is_hearing:
            self._settle(*self._unsaved, is_end=True)
        self.tick()

    def _begin(self, heard: Heard, zero: datetime) -> None:
        station, seconds = self.station, heard.seconds - len(heard.samples) / self._rate
        if station.source == "stream" and not heard.live:  # such as an apology, or an old playlist
            raise AudioError("its address gives a recording, and no longer a stream")
        if station.source == "asking" and not heard.live:
            raise AudioError(UNCONFIRMED)
        gap = ClosingGap(
            station.settled_seconds,
            seconds,
            to_ms(station.settled),
            to_ms(self._unheard_until),
            station.unheard_because or "",
        )
        goes_on = station.source == "recording"  # after a hole; it is read again from its start
        begun = replace(
            station,
            source="stream" if heard.live else "recording",
            stretch_seconds=station.stretch_seconds if goes_on else seconds,
            settled=zero + timedelta(seconds=seconds),
            settled_seconds=seconds,
            unheard_because=None,
            closing_gap=None if goes_on else gap,
        )
        self._join_up_to = self._log.last_id()
        self._log.record(begun)
        self.station, self.is_hearing, self.dead_air = begun, True, DeadAir(self._rate)
        self._burst_seconds, self._settle_due = heard.seconds, 0.0

    def _follow_burst(self, heard: Heard, zero: datetime) -> None:
        """A connection begins with a burst, each block of which dates the first one earlier."""
        station = self.station
        settled = zero + timedelta(seconds=station.settled_seconds)
        is_early = heard.seconds - station.settled_seconds < _LONGEST_BURST_SECONDS
        if is_early and settled < station.settled - _JITTER:
            self._log.record(redated := replace(station, settled=settled))
            self.station, self._burst_seconds = redated, heard.seconds
        is_over = heard.seconds - self._burst_seconds >= _STEADY_SECONDS
        self._settle_due = time.monotonic() + (0 if is_over else _QUIET_SECONDS)

    def _replay(self, watcher: Watcher) -> None:
        station = self.station
        progress = Progress(station.name, seconds=station.settled_seconds)
        zero = station.settled - timedelta(seconds=station.settled_seconds)
        listener = watcher.listener(progress, Clock(zero), live=True)
        self._join_up_to = self._log.last_id()
        for block in self._spool.read(station.settled_seconds):
            self._airings += listener.feed(block)
        self._airings += listener.finish()
        self._settle(zero, progress.seconds, is_end=True)

    def _settle(self, zero: datetime, seconds: float, *, is_end: bool) -> None:
        station = replace(
            self.station,
            settled=zero + timedelta(seconds=seconds),
            settled_seconds=seconds,
            unheard_because="" if is_end else None,
        )
        if (gap := station.closing_gap) and station.source == "stream":
            self._seam.find(gap.end_seconds, (from_ms(gap.start_ms) - zero).total_seconds())
        dated = [*filter(None, (self._seam.date(airing, zero) for airing in self._airings))]
        silences = self.dead_air.due(station.name, zero) if self.is_hearing else []
        self._commit(station, *map(self._with_excerpt, dated), *silences)
        self.dead_air.saved()
        self._airings, self._unsaved = [], None
        self._settle_due = time.monotonic() + _SETTLE_EVERY_SECONDS
        if is_end:
            self.is_hearing = False
            self._seam.keep_tail(seconds, zero, dated)
            self._spool.clear()
        else:
            self._spool.release(seconds)

    def _commit(self, station: Station, *events: Airing | Gap) -> None:
        gaps, station = _closed_gap(station), replace(station, closing_gap=None)
        self._log.record(station, [*gaps, *events], join_up_to=self._join_up_to)
        self.station = station

    def _with_excerpt(self, airing: Airing) -> Airing:
        start = max(airing.query_start, self.station.settled_seconds)
        sound = RecentAudio(self._rate)
        sound.append(self._spool.cut(start, min(airing.query_end, start + _EXCERPT_SECONDS)))
        return replace(airing, _excerpt=sound.excerpt(0, _EXCERPT_SECONDS))


def _with_cause(known: str, reason: str) -> str:
    """Each cause once, in the order in which they came."""
    causes = known
    for cause in reason.split("; then "):
        if cause not in causes and not (causes and cause == _NO_CAUSE):
            causes = f"{causes}; {cause}".removeprefix("; ")
    return causes


def _closed_gap(station: Station) -> list[Gap]:
    """It ends at the first sound, but covers all the downtime even if a buffer reached back."""
    if (gap := station.closing_gap) is None:
        return []
    first_sound = station.settled - timedelta(seconds=station.settled_seconds - gap.end_seconds)
    start, end = from_ms(gap.start_ms), max(first_sound, from_ms(gap.earliest_end_ms))
    if not gap.reason and (end - start).total_seconds() < _CONNECTING_SECONDS:
        return []
    span = (gap.start_seconds, max(gap.start_seconds, gap.end_seconds))
    return [Gap(station.name, *span, start, end, gap.reason or "the stream was slow to start")]
