"""Icecast and Shoutcast as stations run them, and recordings on a server."""

import threading
import time

import numpy as np
import pytest

from tests.media import encode
from tests.monitoring.counting import GAP, RATE, counting, follow, stopping, tones
from tests.stations import refusing, stalling_after, station, streaming
from vlafp_jax.monitoring.lateness import GapMeter
from vlafp_jax.monitoring.sources import connect, icecast
from vlafp_jax.monitoring.sources.items import Break, Missing, Sound

pytestmark = pytest.mark.usefixtures("hurried")


def hear(*answers, **options):
    """The stop comes in an outage, so a gap ends the log."""
    stop = threading.Event()
    with station(*answers, stopping(stop)) as radio:
        return follow(radio.url, stop, **options)


def text(body):
    return lambda request: request.download(body.format(request.server.url).encode())


@pytest.mark.parametrize(
    "answers",
    [
        [text("[playlist]\r\nNumberOfEntries=1\r\nFile1={}/a\r\nTitle1=Test FM\r\n")],
        [text("\ufeff#EXTM3U\n#EXTINF:-1,Test FM\nmount\n")],
        [text("{0}/down\n{0}/up\n"), refusing(404)],
        [text("{}/list.pls"), text("[Playlist]\nfile1={}/a")],
        [text("{0}/greeting\n{0}/a"), lambda request: request.download(counting(9, 10))],
    ],
    ids=["pls", "m3u", "mirrors", "nested", "greeting"],
)
def test_published_lists_are_followed(answers):
    assert hear(*answers, streaming(counting(0, 3))).heard == [0, 1, 2, GAP]


def test_lists_that_lead_nowhere(tmp_path):
    (tmp_path / "a.mp3").write_bytes(counting(0, 3))
    for body, cause in [
        ("[playlist]\nFile1=" + (tmp_path / "a.mp3").as_uri(), "not http"),
        ("{}", "names no stream"),
        ("#EXTM3U\n", "names no stream"),
    ]:
        with station(text(body)) as site:
            assert cause in follow(site.url).error


@pytest.mark.parametrize("length", [2**31 - 1, 2**30, 999_999_999, 2**63 - 1, 220_000_000])
def test_an_enormous_length_is_a_stream(length):
    def answer(data):
        return lambda request: request.reply(200, {"Content-Length": length}, data)

    log = hear(answer(counting(0, 3)), answer(counting(10, 13)))
    assert (log.error, log.heard) == (None, [0, 1, 2, GAP, 10, 11, 12, GAP])


def test_a_large_file_without_dates_is_told_from_a_stream_by_its_pace(monkeypatch):
    data = counting(0, 6, "wav")
    monkeypatch.setattr(connect, "_LARGEST_UNDATED_FILE", len(data) // 2)
    monkeypatch.setattr(connect, "_TRIAL_BYTES", len(data) // 4)
    assert hear(lambda request: request.download(data)).heard == [*range(6)]


def test_shoutcasts_own_status_line():
    answer = b"ICY 200 OK\r\nicy-name:Test FM\r\n\r\n" + counting(0, 3)
    assert hear(lambda request: request.wfile.write(answer)).heard == [0, 1, 2, GAP]


@pytest.mark.parametrize("kind", ["mp3", "adts", "ts", "opus"])
@pytest.mark.parametrize("between", [[], [refusing(503)] * 2], ids=["at once", "later"])
def test_replayed_seconds_are_heard_once_and_leave_no_gap(kind, between):
    data = counting(0, 12, kind)
    header = data[: data.index(b"OggS", 60)] if kind == "opus" else b""
    at = [len(data) * second // 12 + 7 for second in range(13)]
    log = hear(
        streaming(data[: at[7]]),
        *between,
        streaming(header + data[at[2] : at[5]]),  # It drops again, within the replay.
        streaming(header + data[at[3] :]),
    )
    assert log.heard == [*range(12), GAP]


def test_replay_after_a_stall():
    data = counting(0, 12)
    log = hear(stalling_after(data[:30_000]), streaming(data[9000:]), stall_seconds=1)
    assert [second for second in log.heard if second != GAP] == [*range(12)]


def test_an_advert_aired_again_is_not_taken_for_a_replay(monkeypatch):
    def at_its_own_pace(request):
        request.stream(advert[:4000])
        for start in range(4000, len(advert), 4000):
            time.sleep(0.1)
            request.wfile.write(advert[start : start + 4000])

    advert = counting(0, 8)
    monkeypatch.setattr(icecast, "_GREETING_SECONDS", 0)
    monkeypatch.setattr(icecast, "_LONGEST_BURST_SECONDS", 0)
    log = hear(streaming(advert[:28_000]), at_its_own_pace)
    assert log.heard == [*range(7), GAP, *range(8), GAP]


def test_silence_is_not_taken_for_a_replay():
    def mp3(*parts):
        return encode(np.concatenate(parts), 16_000, format="mp3", codec="libmp3lame")

    hush = np.zeros(5 * 16_000)
    log = hear(streaming(mp3(tones(0, 2), hush)), streaming(mp3(tones(5, 7), hush, tones(7, 8))))
    assert log.heard == [0, 1, GAP, 5, 6, 7, GAP]


def test_an_ogg_stream_whose_links_differ():
    flac = encode(tones(3, 6, 22_050), 22_050, format="ogg", codec="flac")
    assert hear(streaming(counting(0, 3, "opus") + flac)).heard == [*range(6), GAP]


def flowing(first, last, *, late=0.0, not_before=0.0):
    for end in np.arange(first, last, 0.25) + 0.25:
        yield Sound(np.zeros(RATE // 4), 1e9 + max(end + late, not_before), live=True, steady=True)


@pytest.mark.parametrize(
    ("rest", "missing"),
    [
        ([Break("dropped"), *flowing(26, 40, not_before=30)], [16]),  # A burst covers 4 s of it.
        ([*flowing(17, 30)], [7]),  # The server skips, and keeps the connection.
        ([*flowing(10, 30, not_before=17)], []),  # The network hangs, and catches up.
        ([*flowing(10, 30, late=1)], []),
        (
            [*flowing(10, 10.25, late=7), Missing(7), *flowing(17.25, 30)],
            [7],
        ),  # Timestamps tell it.
    ],
)
def test_a_gap_is_as_long_as_the_sound_that_never_came(rest, missing):
    meter, items = GapMeter(RATE), [*flowing(0, 10), *rest]
    passed = [each for item in items for each in meter.take(item)]
    assert [item.seconds for item in passed if isinstance(item, Missing)] == pytest.approx(missing)
    assert sum(isinstance(x, Sound) for x in passed) == sum(isinstance(x, Sound) for x in items)


@pytest.mark.parametrize(("format", "codec"), [("wav", "pcm_s16le"), ("mp4", "aac")])
def test_a_download_resumes_by_range(format, codec):
    data = encode(tones(0, 6), 16_000, format=format, codec=codec)

    def rest(request):
        start = int(request.headers["Range"][6:-1])
        request.reply(206, {"Content-Length": len(data) - start}, data[start:])

    with station(lambda request: request.download(data, cut=len(data) // 2), rest) as site:
        log = follow(site.url)
    assert (log.error, log.heard) == (None, [*range(6)])


@pytest.mark.parametrize(
    ("then", "cause"),
    [
        (lambda request: request.download(counting(0, 9)), "changed"),
        (lambda request: request.download(counting(10, 16)), "changed"),
        (refusing(503), "503"),
    ],
)
def test_a_download_that_cannot_be_finished_fails(then, cause):
    with station(lambda request: request.download(counting(0, 6), cut=12_200), then) as site:
        log = follow(site.url)
    assert log.heard == [0, 1, 2]
    assert cause in log.error


def test_a_download_that_is_stopped_fails():
    log = hear(lambda request: request.download(counting(0, 6), cut=12_200))
    assert "stopped before its end" in log.error


def test_a_login_stays_with_its_host():
    def challenge(request):
        request.reply(401, {"WWW-Authenticate": 'Basic realm="radio"'})

    def moved(request):
        request.reply(302, {"Location": other.url})

    with station(challenge) as other, station(challenge, moved) as radio:
        log = follow(radio.url.replace("//", "//ann:s3cret@"), retry_seconds=0)
    assert "401" in log.error
    assert radio.requests[1].headers["Authorization"]
    assert [request.headers["Authorization"] for request in other.requests] == [None]
