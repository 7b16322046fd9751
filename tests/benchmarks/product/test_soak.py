import pytest

from benchmarks.product.soak.audit import Logged, audit
from benchmarks.product.soak.schedule import Aired, Fault, Piece, Schedule
from benchmarks.product.soak.stations import STYLES, Station

WHOLE = Logged("a", 101, 113, 0, 12)
HEAD, TAIL = Logged("a", 100, 104, 0, 4), Logged("a", 108, 112, 8, 12)


@pytest.mark.parametrize(
    ("rows", "gaps", "outcomes"),
    [
        ([WHOLE], [], ["once"]),
        ([], [(90, 110)], ["in a gap"]),
        ([], [(90, 103)], ["lost"]),
        ([HEAD, TAIL], [(104, 108)], ["in parts"]),
        ([HEAD, TAIL], [], ["twice"]),
        ([HEAD, WHOLE], [(104, 105)], ["twice"]),
        ([WHOLE._replace(reference="b")], [], ["lost", "false"]),
        ([WHOLE._replace(start=110)], [], ["lost", "false"]),
    ],
)
def test_the_audit_tells_each_outcome(rows, gaps, outcomes):
    assert [each[0] for each in audit([Aired("a", 100, 112)], rows, gaps, (0, 200))] == outcomes


def test_a_restarted_station_reuses_its_names(monkeypatch):
    pieces = [Piece(t, t + 4, b"", bytes([t]), False, int(t > 8)) for t in (0, 4, 20, 24)]
    station = Station(STYLES[0], Schedule(pieces, [], [Fault("restart", 9, 19)]))
    for now, first in (8.5, 0), (25, 20):
        monkeypatch.setattr(Station, "now", now)
        assert b"MEDIA-SEQUENCE:0" in station.playlist()
        assert station.segment(0) == bytes([first])
    assert station.segment(1) is None
