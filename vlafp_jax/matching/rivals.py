"""Which plays explain the same sound, and which of them explains it best."""

from collections.abc import Callable, Sequence

import numpy as np

from vlafp_jax.matching.passage import Passage
from vlafp_jax.matching.plays import Play

_SHARED_SECONDS = 1.0  # airings back to back may seem to overlap by less
_LEAST_LEFT_SECONDS = 0.5
_SAME_PITCH = 0.4  # semitones
_FEWER_ROWS_BONUS = 1.05


def are_rivals(passage: Passage, other: Passage) -> bool:
    """Different sounds heard at once, such as a spot over a song, are not rivals: both aired."""
    shared = passage.overlap(other)
    if shared <= min(_SHARED_SECONDS, passage.seconds / 2, other.seconds / 2):
        return False
    own, its = passage.track, other.track
    if own.reference_id == its.reference_id or abs(own.pitch - its.pitch) > _SAME_PITCH:
        return True
    contested = passage.within(other.start, other.end).segments
    after = its.first + np.searchsorted(its.times[its.heard], own.times[contested])
    neighbours = its.reference.vectors[np.clip([after - 1, after], its.first, its.last)]
    likeness = np.vecdot(own.reference.vectors[contested], neighbours).max(axis=0)
    return bool(likeness.mean() > own.chance)


def choose(
    plays: Sequence[Play], earlier: Sequence[Play], convinces: Callable[[Passage], bool]
) -> list[Play]:
    """The winners, each cut down to what the earlier and the better ones leave of it."""
    winners: list[Play] = []
    queue = list(plays)
    for winner in earlier:
        queue = [left for play in queue for left in _yield_to(play, winner, convinces)]
    while queue:
        queue.sort(key=lambda play: -play.merit)
        winner = _first_of_better_team(queue[0], queue[1:]) or queue[0]
        winners.append(winner)
        others = (play for play in queue if play is not winner)
        queue = [left for play in others for left in _yield_to(play, winner, convinces)]
    return winners


def _compete(play: Play, other: Play) -> bool:
    return any(are_rivals(own, its) for own in play.passages for its in other.passages)


def _first_of_better_team(best: Play, others: Sequence[Play]) -> Play | None:
    """Three songs heard whole explain a sound better than part of a mix that holds them."""
    team: list[Play] = []
    for play in others:
        is_apart = all(
            min(play.end, each.end) - max(play.start, each.start) < _SHARED_SECONDS for each in team
        )
        if is_apart and _compete(play, best) and not any(_compete(play, each) for each in team):
            team.append(play)
    inside = sum(
        play.merit
        * (min(play.end, best.end) - max(play.start, best.start))
        / (play.end - play.start)
        for play in team
    )
    return team[0] if inside > _FEWER_ROWS_BONUS * best.merit else None


def _yield_to(play: Play, winner: Play, convinces: Callable[[Passage], bool]) -> list[Play]:
    """What is left of the play on either side of the winner."""
    if not _compete(play, winner):
        return [play]
    remains = []
    for start, end in (-np.inf, winner.start), (winner.end, np.inf):
        parts = (passage.within(start, end) for passage in play.passages)
        left = tuple(part for part in parts if part.seconds > _LEAST_LEFT_SECONDS)
        if any(map(convinces, left)):
            remains.append(Play(left))
    return remains
