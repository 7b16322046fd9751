"""Puts what one station's thread hears on its shelf."""

from datetime import datetime, timedelta

import numpy as np

from vlafp_jax.airtime.scan import PIECE_SECONDS
from vlafp_jax.monitoring.events import Heard
from vlafp_jax.server.archive.coding import RATE, Encoder
from vlafp_jax.server.archive.shelf import Piece, Shelf
from vlafp_jax.server.archive.store import Archive

_JITTER_SECONDS, _JUMP_SECONDS = 0.1, 1.0
_LONGEST_BURST_SECONDS = 120.0
_RETRY_SECONDS = 10.0  # of sound, after a failure


class Keeper:
    """Each block is written as it comes, so a kill loses only what the encoder holds: 0.3 s."""

    def __init__(self, archive: Archive, shelf: Shelf, sample_rate: int) -> None:
        self.shelf, self._archive, self._rate = shelf, archive, sample_rate
        self._open: tuple[Piece, Encoder] | None = None
        self._began = self._reached = self._retry = -np.inf  # on the clock of `query_start`

    def take(self, heard: Heard) -> None:
        if not (len(heard.samples) and heard.utc):
            self.close()
        elif self._archive.is_on and heard.seconds >= self._retry:
            try:
                self._keep(heard, heard.utc - timedelta(seconds=heard.seconds))
            except OSError as error:
                self._archive.fail(error.strerror)
                self._retry = heard.seconds + _RETRY_SECONDS
                self._seal()

    def close(self) -> None:
        """The stretch is over."""
        try:
            self._finish()
        except OSError as error:
            self._archive.fail(error.strerror)
        self._reached = -np.inf

    def _keep(self, heard: Heard, zero: datetime) -> None:
        samples, start = heard.samples, heard.seconds - len(heard.samples) / self._rate
        if abs(start - self._reached) > _JITTER_SECONDS:
            self._finish()
            if not heard.live:  # A recording that was interrupted is read again from its start.
                skipped = max(0, round((self.shelf.end - start) * self._rate))
                samples, start = samples[skipped:], start + skipped / self._rate
            self._began = start
        self._follow_clock(zero, start, heard.live)
        while len(samples) and (self._open or self._begin(start, zero)):
            assert self._open
            piece, encoder = self._open
            room = max(1, round((piece.start + PIECE_SECONDS - start) * self._rate))
            self._write(piece, encoder.feed(samples[:room]))
            if len(samples) >= room:
                self._finish()
            samples, start, self._reached = samples[room:], start + room / self._rate, heard.seconds

    def _follow_clock(self, zero: datetime, now: float, is_live: bool) -> None:
        """A connection begins with a burst, each block of which dates the first one earlier."""
        if self._open is None:
            return
        shift = (zero - self._open[0].utc).total_seconds() + self._open[0].start
        if is_live and shift < -_JITTER_SECONDS and now - self._began < _LONGEST_BURST_SECONDS:
            for piece in self.shelf.pieces(self._began):
                if piece.start > self._began - _JITTER_SECONDS:
                    self.shelf.redate(piece, zero + timedelta(seconds=piece.start))
        elif abs(shift) > _JUMP_SECONDS:
            self._finish()

    def _begin(self, start: float, zero: datetime) -> bool:
        if not self._archive.prepare(self.shelf):
            return False
        piece = Piece(round(start * RATE), zero + timedelta(seconds=start), is_open=True)
        for other in self.shelf.pieces(start - 1):  # A power cut can set the station's clock back.
            if other.first >= piece.first:
                self.shelf.remove(other)
        self.shelf.sound_file(piece).write_bytes(b"")
        self.shelf.add(piece)
        self._open = piece, Encoder(self._rate)
        return True

    def _write(self, piece: Piece, data: bytes) -> None:
        with self.shelf.sound_file(piece).open("ab") as file:
            file.write(data)
        piece.size += len(data)

    def _finish(self) -> None:
        try:
            if self._open:
                self._write(self._open[0], self._open[1].finish())
        finally:
            self._seal()

    def _seal(self) -> None:
        if self._open:
            self._archive.seal(self.shelf, self._open[0])
        self._open = None
