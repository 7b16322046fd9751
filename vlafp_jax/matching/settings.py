"""Every setting of the matcher, with its reason.

Similarities are given in *chances*: multiples of the one that 2% of unrelated segments reach.
*Evidence* is similarity beyond `floor`, in chances, summed over segments that do not overlap.
"""

from dataclasses import dataclass, replace

STEP_SECONDS = 0.15  # between the finest query windows, before rounding to frames


def _thirds(lowest: int, highest: int) -> tuple[float, ...]:
    """Fingerprints bear a sixth of a semitone, so thirds leave no hole."""
    return tuple(third / 3 for third in range(lowest, highest + 1) if third)


@dataclass(frozen=True)
class Settings:
    """The defaults are those of `monitor`."""

    # Measured for each set of weights.
    chance: float = 0.25
    window_seconds: float = 0.96  # of query windows: the usual length of a reference's segments

    # What is looked for.
    tempos: tuple[float, float] = (0.78, 1.28)  # a little past 0.8 to 1.25, not to clip the ends
    pitches: tuple[float, ...] = _thirds(-2, 3)  # semitones that probes undo
    stretches: tuple[float, ...] = ()  # tempos so far off that they need probes of their own
    is_stream: bool = True  # a clip's length is known, and it is probed only where unexplained
    exclusive: bool = True  # whether references compete for a stretch of the query
    repeats: bool = False  # the query is the one reference, and its earlier sound is sought

    # Search. Steps are those of the finest windows.
    stride: int = 3  # steps between windows, for dense references; 2 would keep in phase with them
    shift_seconds: float = 0.125  # a window this far from a segment keeps 0.6 of its similarity
    probe_stride: int = 23  # steps between one pitch's probes; prime, to drift through the phases
    round_steps: int = 18  # between decisions: a live row's delay, against the cost of a round
    rounds_at_once: int = 16  # are encoded and searched together, which changes speed alone
    neighbours: int = 8  # of each window
    least_hit: float = 1.4  # chances

    # Candidates.
    context_seconds: float = 5.0  # each side of a hit: what votes for it, and sets its first line
    lookahead_seconds: float = 1.9  # a hit waits so long, since the tempo shows only over time
    least_support: float = 3.2  # evidence of a hit and its voters; less is seldom an airing
    opening_weight: float = 4.0  # airings start at the start, and a logo has no other voters
    seeds: int = 3  # that may come to little in one round, which bounds its cost
    most_alike: int = 6  # references that are followed through one sound; more are copies
    better_by: float = 0.12  # similarity by which a hit must beat a line to start another

    # Alignment.
    floor: float = 0.8  # chances; the best of many lines gathers about so much in unrelated sound
    least_evidence: float = 5.0  # of a first line
    strong: float = 10.0  # evidence that unrelated sound seldom gathers
    bar_share: float = 0.4  # of the recent similarity, to count as heard: clean ends are sharp
    regain: float = 5.0  # evidence that resumes a line after a gap of any depth
    trace: tuple[float, float] = (0.3, 1.6)  # chances that a faint segment must, and may, show
    faint_evidence: float = 3.5  # that a faint stretch must gather, as under a presenter
    patience_seconds: tuple[float, float] = (3.0, 8.0)  # unheard, to end a weak or a strong line
    same_line_seconds: float = 0.3  # lines further apart are an edit
    history_seconds: tuple[float, float] = (30.0, 152.0)  # held always; and for a slowed spot

    # Verification.
    least_significance: float = 9.0  # deviations; below it no score passes, so none is worked out
    enough_evidence: float = 40.0  # a passage is scored on the best stretch that holds so much
    scored_seconds: float = 30.0  # or else on its best so many seconds

    # Selection. A gain is similarity times seconds.
    row_cost: float = 0.4  # so that a line is not left for one that fits a moment better
    trim_cost: float = 0.1  # share of what is left out of a passage: a remnant must earn its row
    whole_bonus: float = 0.15  # a cut-down that aired whole beats its part of the spot
    end_seconds: float = 0.6  # from a reference's own start or end, to count as reaching it
    splice_seconds: float = 2.0  # that may go unheard around a cut
    longest_gap_seconds: float = 60.0  # of dead air inside one play
    longest_talk_seconds: float = 40.0  # that may bury a song, which then comes back
    joining_share: float = 0.65  # of a play's similarity, for an unconvincing part to join it

    # Verdicts.
    quiet_db: float = 35.0  # under a reference's usual peaks: a pause, which cannot go missing
    dead_db: float = 25.0  # under what the channel should give: dead air
    hushed_db: float = 8.0  # a fault this much quieter than the rest is missing, not different
    least_fault_seconds: float = 0.5  # less that is missing or different counts as heard
    lacking_db: tuple[float, float] = (4.0, 9.0)  # a peak is gone: in a clean channel, and in any
    word_seconds: float = 0.24  # the least change that a clean channel shows
    replaced: float = 0.08  # share of peaks gone, times the fall in similarity: no channel does so
    edge_seconds: float = 6.0  # beyond what is heard, where a masked end may still have aired
    clear: float = 4.0  # chances; in so clear an airing, what leaves no trace is not masked

    def wide(self) -> "Settings":
        return replace(self, tempos=(0.68, 1.44), pitches=_thirds(-12, 12), stretches=(0.74, 1.35))

    def for_clips(self) -> "Settings":
        """A clip is short and is expected to match, so it is worth more effort a second."""
        return replace(
            self,
            is_stream=False,
            stride=1,
            probe_stride=7,
            round_steps=128,
            rounds_at_once=1,
            least_support=0.5,
            seeds=8,
            least_evidence=1.5,
            history_seconds=(600.0, 600.0),
            least_significance=4.0,
        )
