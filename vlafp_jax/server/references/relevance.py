"""Which references can bear on a schedule, so that checking it need not read all the others."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from vlafp_jax.reconcile.booking import Booking
from vlafp_jax.reconcile.targets import Versions
from vlafp_jax.records import Label
from vlafp_jax.sheets.references import Directory, fold


class Kin:
    """References by every spelling, and by the name or the advertiser that they share."""

    def __init__(self, labels: Sequence[Label]) -> None:
        self.directory = Directory(labels)
        self.names: defaultdict[str, set[str]] = defaultdict(set)  # by id
        self.owners: defaultdict[str, set[str]] = defaultdict(set)
        self.named: defaultdict[str, set[str]] = defaultdict(set)  # ids
        self.owned: defaultdict[str, set[str]] = defaultdict(set)
        for name, key, metadata in labels:
            self.names[key].add(name)
            self.named[name].add(key)
            if owner := fold(metadata.get("advertiser", "")):
                self.owners[key].add(owner)
                self.owned[owner].add(key)


def bearing_on(
    bookings: Sequence[Booking], kins: Sequence[Kin], versions: Versions
) -> set[str] | None:
    """The ids of whatever a booking may mean, and of any copy that could air for it by mistake.

    None if a spot is unknown, since the message then suggests the closest of all.
    """

    def look_up(table: str, keys: Iterable[str]) -> set[str]:
        return {each for key in keys for kin in kins for each in getattr(kin, table).get(key, ())}

    def with_namesakes(ids: set[str]) -> set[str]:
        return look_up("named", look_up("names", ids))

    booked: set[str] = set()
    for text in {booking.spot for booking in bookings}:
        if not (ids := {each for kin in kins for each in kin.directory.candidates(text)}):
            return None
        booked |= with_namesakes(ids)
    owners = look_up("owners", booked) | {fold(booking.advertiser) for booking in bookings}
    alike = {each for name in look_up("names", booked) for each in versions(name)}
    return with_namesakes(booked | look_up("owned", owners) | look_up("named", alike))
