"""What a schedule's names mean in the logs: its spots, stations and advertisers."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from vlafp_jax.reconcile.booking import Booking
from vlafp_jax.reconcile.pairing import Target
from vlafp_jax.reconcile.plays import Plays
from vlafp_jax.reconcile.remarks import Remark, listed
from vlafp_jax.reconcile.stations import Stations
from vlafp_jax.sheets.references import fold

Versions = Callable[[str], Iterable[str]]  # for a spot, the others that share its sound

_MOST_WARNINGS = 10  # of a kind


class Targets:
    """With `is_strict`, a spot that is not known is an error."""

    def __init__(
        self,
        bookings: Sequence[Booking],
        plays: Plays,
        aliases: Mapping[str, Sequence[str]],
        *,
        is_strict: bool,
    ) -> None:
        self._plays = plays
        stations = Stations([*plays.spellings], aliases)
        self.sources = {
            name: frozenset(plays.spellings[each] for each in stations.sources_of(name))
            for name in dict.fromkeys(booking.station for booking in bookings)
            if name
        }
        spots: dict[tuple[str, str], frozenset[str]] = {}
        self._targets: list[Target] = []
        for booking in bookings:
            if (key := (booking.column, booking.spot)) not in spots:
                ids = plays.directory.find(booking.row, booking.column)
                spots[key] = frozenset(plays.directory.names[each] for each in ids)
            self._targets.append(Target(spots[key], self.sources.get(booking.station)))
        self._bookings = bookings
        if is_strict and (unknown := self._unknown_spots(range(len(bookings)))):
            first, others = unknown[0], listed(each.row.number for each in unknown[1:])
            raise first.row.error(
                f"{self._unknown(first)}; write its name as `vlafp list` shows it, or index it"
                + first.row.encoding_hint(first.spot)
                + (f" (other unknown spots: row {others})" if others else "")
            )
        self.advertisers: dict[str, str] = {}  # as first written, by their folded names
        owned: defaultdict[str, set[str]] = defaultdict(set)
        claims = [(self._owner(each), frozenset([each])) for each in plays.labels]
        claims += [(each.advertiser, self[number].spots) for number, each in enumerate(bookings)]
        for name, own in dict.fromkeys(claims):
            if name:
                self.advertisers.setdefault(fold(name), name)
                owned[fold(name)].update(own)
        self.owned = {name: frozenset(each) for name, each in owned.items()}
        self._owners = {own: {fold(self._owner(s)) for s in own} - {""} for own in spots.values()}
        self._relatives: dict[tuple[str, frozenset[str]], frozenset[str]] = {}

    def __getitem__(self, booking: int) -> Target:
        return self._targets[booking]

    def advertisers_of(self, booking: int) -> set[str]:
        """By the schedule, and by the spots' metadata."""
        written = self._bookings[booking].advertiser
        return self._owners[self[booking].spots] | ({fold(written)} if written else set())

    def relatives(self, booking: int, versions: Versions) -> Target:
        """The spots that could be aired for this one by mistake."""
        spots, sources = self[booking]
        if (key := (self._bookings[booking].advertiser, spots)) not in self._relatives:
            owners = self.advertisers_of(booking)
            families = [self.owned[name] for name in owners]
            family = families[0] if len(families) == 1 else spots.union(*families)
            # Rivals may well have bought the same music.
            alike = {
                each
                for spot in spots
                for each in versions(spot)
                if each in self._plays.labels and not (owners and self._owner(each))
            }
            self._relatives[key] = family if alike <= family else family | alike
        return Target(self._relatives[key], sources)

    def warnings(self, bookings: Sequence[int]) -> list[Remark]:
        """On the names in these bookings that fit nothing."""
        spots = self._unknown_spots(bookings)
        remarks = [
            Remark(
                f"{each.row.place}: {self._unknown(each)}: it is in no log; check its spelling, "
                f"or give --catalog to have it checked{each.row.encoding_hint(each.spot)}",
                is_warning=True,
                discreet=f"{each.row.place}: the spot {each.spot!r} is in no log",
            )
            for each in spots[:_MOST_WARNINGS]
        ]
        lost = (self._bookings[each] for each in bookings if self[each].sources == frozenset())
        stations = _firsts(lost, lambda booking: booking.station)
        known = listed(sorted(set(self._plays.spellings.values())), 30) or "none"
        texts = [
            f"{each.row.place}: no log has the station {each.station!r}, so it counts as "
            f"unmonitored; the logs have {known}: write one of those, or give --station "
            f"NAME=SOURCE{each.row.encoding_hint(each.station)}"
            for each in stations[:_MOST_WARNINGS]
        ]
        if others := listed(repr(each.station) for each in stations[_MOST_WARNINGS:]):
            texts.append(f"other stations that are in no log: {others}")
        if others := listed(repr(each.spot) for each in spots[_MOST_WARNINGS:]):
            texts.append(f"other spots that are in no log: {others}")
        return remarks + [Remark(text, is_warning=True) for text in texts]

    def _owner(self, spot: str) -> str:
        return self._plays.labels[spot].metadata.get("advertiser", "")

    def _unknown_spots(self, bookings: Iterable[int]) -> list[Booking]:
        unknown = (self._bookings[each] for each in bookings if not self[each].spots)
        return _firsts(unknown, lambda booking: booking.spot)

    def _unknown(self, booking: Booking) -> str:
        return f"unknown spot {booking.spot!r}{self._plays.directory.suggest(booking.spot)}"


def _firsts(bookings: Iterable[Booking], name_of: Callable[[Booking], str]) -> list[Booking]:
    firsts: dict[str, Booking] = {}
    for booking in bookings:
        firsts.setdefault(name_of(booking), booking)
    return [*firsts.values()]
