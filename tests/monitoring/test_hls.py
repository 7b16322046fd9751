"""HLS as stations serve it: every second is heard or in a gap, exactly once."""

import gzip
import itertools
import re
import ssl
import threading
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from tests.media import encode_video
from tests.monitoring.counting import GAP, counting, follow
from tests.stations import station
from vlafp_jax.monitoring.sources.hls import backlog as backlog_module
from vlafp_jax.monitoring.sources.hls.playlist import parse
from vlafp_jax.monitoring.sources.retry import Retry

pytestmark = pytest.mark.usefixtures("hurried")

SPLICE, END = "#EXT-X-DISCONTINUITY", "#EXT-X-ENDLIST"


def ts(first, **options):
    """Two seconds, with timestamps that follow from the two before."""
    return counting(first, first + 2, "ts", **{"output_ts_offset": str(first + 9)} | options)


def playlist(*lines, sequence=0):
    """A line that is no tag names a segment of two seconds."""
    body = [line if str(line).startswith("#") else f"#EXTINF:2,\n{line}" for line in lines]
    head = ["#EXTM3U", "#EXT-X-TARGETDURATION:2", f"#EXT-X-MEDIA-SEQUENCE:{sequence}"]
    return "\n".join([*head, *body, ""]).encode()


def date(moment):
    return f"#EXT-X-PROGRAM-DATE-TIME:{datetime.fromtimestamp(moment, UTC).isoformat()}"


def site(*states, ranges=True, tls=None, **files):
    """Each load of /live moves to the next state: a playlist, a status, or several files.

    A segment named by a number is `ts` of it, unless it is among the files.
    """
    states, files = list(states), dict(files)

    def answer(request):
        name = request.path.partition("?")[0][1:]
        if name == "live" and states:
            state = states.pop(0)
            files.update(state if isinstance(state, dict) else {"live": state})
        data = files.get(name, ts(int(name)) if name.isdecimal() else 404)
        if isinstance(data, int):
            request.send_error(data)
        elif callable(data):
            data(request)
        elif ranges and (span := re.findall(r"\d+", request.headers.get("Range", ""))):
            request.reply(206, {}, data[int(span[0]) : int(span[1]) + 1])
        else:
            request.download(data)

    return station(answer, tls=tls)


def hear(*states, options=None, **files):
    with site(*states, **files) as server:
        return follow(server.url, **options or {})


def fragments(first, last, rate):
    """The map of an fMP4, and its segments."""
    data = counting(first, last, "fmp4", rate, frag_duration="2000000")
    cuts = [0, *(found.start() - 4 for found in re.finditer(b"moof", data)), len(data)]
    header, *parts = (data[start:end] for start, end in itertools.pairwise(cuts))
    return header, parts[0], b"".join(parts[1:])


@pytest.mark.parametrize("tag", [SPLICE, "#no tag"])
@pytest.mark.parametrize(
    "advert",
    [
        lambda: ts(2, mpegts_start_pid="481"),
        lambda: ts(2, mpegts_service_id="7", mpegts_pmt_start_pid="99", mpegts_start_pid="481"),
        lambda: ts(2, rate=44_100),
        lambda: counting(2, 4, "mp2.ts", output_ts_offset="11"),
        lambda: counting(2, 4, "adts"),
    ],
    ids=["packet id", "programme", "sample rate", "codec", "container"],
)
def test_anything_may_change_at_a_splice(advert, tag):
    log = hear(playlist(0, tag, "ad", tag, 4, 6, END), ad=advert())
    assert (log.error, log.heard) == (None, [*range(8)])


def test_a_jump_in_timestamps_is_a_gap_only_without_a_splice():
    assert hear(playlist(0, SPLICE, 30, SPLICE, 2, END)).heard == [0, 1, 30, 31, 2, 3]
    log = hear(playlist(0, 30, END))
    assert log.heard == [0, 1, GAP, 30, 31]
    np.testing.assert_allclose(log.spans, [(2, 30)], atol=0.2)


def test_a_new_fmp4_map_and_sample_rate():
    files = dict(zip("iabjcd", fragments(0, 4, 16_000) + fragments(4, 8, 44_100), strict=True))
    lines = ['#EXT-X-MAP:URI="i"', "a", "b", SPLICE, '#EXT-X-MAP:URI="j"', "c", "d", END]
    assert hear(playlist(*lines), **files).heard == [*range(8)]


def test_a_live_playlist_that_ends_is_heard_once():
    log = hear(playlist(0, 2), playlist(0, 2, 4), playlist(0, 2, 4, 6, END))
    assert (log.error, log.heard) == (None, [*range(8)])


def test_a_long_window_is_joined_near_its_edge():
    window = range(0, 12, 2)
    assert hear(playlist(*window), playlist(*window, END)).heard == [*range(6, 12)]


@pytest.mark.parametrize("kind", ["adts", "mp3"])
def test_packed_audio_with_id3(kind):
    tag = b"ID3\4\0\0\0\0\x10\0" + bytes(2048)
    files = {name: tag + counting(n, n + 2, kind) for name, n in zip("abc", (0, 2, 4), strict=True)}
    log = hear(playlist(*files, END), **files)
    assert log.heard == [*range(6)]
    assert log.progress.seconds == pytest.approx(6, abs=0.35)  # Each encoder pads its piece.


@pytest.mark.parametrize("ranges", [True, False])
def test_byte_ranges(ranges):
    a, b, c = ts(0), ts(2), ts(4)
    spans = f"{len(a)}@5", len(b), f"{len(c)}@{9 + len(a + b)}"
    lines = [line for span in spans for line in (f"#EXT-X-BYTERANGE:{span}", "all")]
    log = hear(playlist(*lines, END), ranges=ranges, all=b"junk!" + a + b + b"junk" + c + ts(20))
    assert log.heard == [*range(6)]


def encrypted(data, key, iv):
    padding = 16 - len(data) % 16
    cipher = Cipher(algorithms.AES(key), modes.CBC(iv.to_bytes(16))).encryptor()
    return cipher.update(data + bytes([padding]) * padding) + cipher.finalize()


def test_aes_with_changing_keys():
    k, j = b"k" * 16, b"j" * 16
    lines = ['#EXT-X-KEY:METHOD=AES-128,URI="k"', "a", '#EXT-X-KEY:METHOD=AES-128,URI="j",IV=0x2A']
    lines += ["b", "#EXT-X-KEY:METHOD=NONE", 4, END]
    files = {"a": encrypted(ts(0), k, 7), "b": encrypted(ts(2), j, 42), "k": k, "j": j}
    assert hear(playlist(*lines, sequence=7), **files).heard == [*range(6)]


def test_other_encryption_is_refused_by_name():
    log = hear(playlist('#EXT-X-KEY:METHOD=SAMPLE-AES,URI="k"', 0, END))
    assert "encrypted in a way other than AES-128" in log.error


MASTER = b"""#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="English",LANGUAGE="en-GB",URI="en"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="Deutsch",LANGUAGE="de",DEFAULT=YES,URI="de"
#EXT-X-STREAM-INF:BANDWIDTH=900000,CODECS="avc1.4d401e,mp4a.40.2",AUDIO="a"
pictures
"""


@pytest.mark.parametrize(("track", "first"), [(None, 10), ("eng", 0), (1, 0), ("ger", 10)])
def test_audio_renditions(track, first):
    log = hear(MASTER, en=playlist(0, END), de=playlist(10, END), options={"track": track})
    assert log.heard == [first, first + 1]


def test_a_missing_rendition_lists_those_there_are():
    assert "choose from 1 (en-GB), 2 (de)" in hear(MASTER, options={"track": "fr"}).error


def test_the_lightest_variant_that_has_sound_and_answers():
    variants = [
        (9, "mp4a.40.2", "big"),
        (1, "avc1.42", "mute"),
        (2, "mp4a", "down"),
        (3, "mp4a", "ok"),
    ]
    lines = [f'#EXT-X-STREAM-INF:BANDWIDTH={b},CODECS="{c}"\n{name}' for b, c, name in variants]
    others = dict.fromkeys(("big", "mute"), playlist(10, END))
    assert hear("\n".join(["#EXTM3U", *lines]).encode(), ok=playlist(0, END), **others).heard == [
        0,
        1,
    ]


def test_redirects_cookies_and_gzip():
    def guarded(request):
        request.download(ts(0)) if request.headers["Cookie"] == "s=1" else request.send_error(403)

    packed = gzip.compress(playlist(*["#padding" * 9] * 999, "a", END))
    files = {
        "edge/list": lambda r: r.reply(200, {"Content-Encoding": "gzip"}, packed),
        "edge/a": guarded,
    }
    redirect = {"Location": "/edge/list", "Set-Cookie": "s=1; Path=/"}
    assert hear(lambda request: request.reply(302, redirect), **files).heard == [0, 1]


@pytest.mark.parametrize(
    "lines",
    [
        ["{url}"],
        ["{path}"],
        ["moved"],
        ["nested"],
        ['#EXT-X-MAP:URI="{url}"', "empty"],
        ['#EXT-X-KEY:METHOD=AES-128,URI="{url}.key"', "secret"],
        ["#EXT-X-STREAM-INF:BANDWIDTH=1\n{url}.m3u8"],
    ],
)
def test_a_playlist_never_reaches_a_local_file(tmp_path, lines):
    local = tmp_path / "local.ts"
    local.write_bytes(ts(0))
    Path(f"{local}.key").write_bytes(b"k" * 16)
    Path(f"{local}.m3u8").write_bytes(playlist(local.as_uri(), END))
    log = hear(
        playlist(*(line.format(url=local.as_uri(), path=local) for line in lines), END),
        moved=lambda request: request.reply(302, {"Location": local.as_uri()}),
        nested=f"ffconcat version 1.0\noption safe 0\nfile '{local}'\n".encode(),
        secret=encrypted(ts(0), b"k" * 16, 0),
        empty=b"",
    )
    assert log.error
    assert not log.blocks


@pytest.mark.parametrize(
    "bad",
    [
        lambda: 404,
        lambda: 500,
        lambda: b"<html>Sorry</html>" * 50,
        lambda: b"",
        lambda: encode_video(None, 0, format="mpegts", codec=None),
    ],
    ids=["404", "500", "page", "empty", "no sound"],
)
@pytest.mark.parametrize("kind", ["ts", "adts"])
def test_a_bad_segment_is_a_gap_of_its_length(bad, kind):
    good = {str(n): counting(n, n + 2, kind) for n in (0, 4) if kind != "ts"}
    log = hear(playlist(0, "bad", 4, END), bad=bad(), **good)
    assert (log.error, log.heard) == (None, [0, 1, GAP, 4, 5])
    np.testing.assert_allclose(log.spans, [(2, 4)], atol=0.2)


def test_a_segment_that_is_marked_absent_or_comes_late():
    late = {"live": playlist(0, 2, "#EXT-X-GAP", 4, 6, END), "2": ts(2)}
    assert hear({"live": playlist(0, 2), "2": 404}, late).heard == [0, 1, 2, 3, GAP, 6, 7]


def test_an_outage_costs_only_what_left_the_window():
    assert hear(playlist(0, 2), 503, 503, 503, playlist(2, 4, END, sequence=1)).heard == [*range(6)]
    log = hear(playlist(0, 2), 503, playlist(10, 12, END, sequence=5))
    assert log.heard == [0, 1, 2, 3, GAP, 10, 11, 12, 13]
    np.testing.assert_allclose(log.spans, [(4, 10)], atol=0.3)


def test_a_stop_during_an_outage_leaves_a_gap():
    stop = threading.Event()
    log = hear(playlist(0), 503, lambda r: (stop.set(), r.hang()), options={"stop": stop})
    assert log.heard == [0, 1, GAP]
    assert "503" in log.gaps[0].reason


def test_a_stale_copy_of_the_playlist_repeats_nothing():
    now, stale = playlist(2, 4, 6, sequence=1), playlist(0, 2, 4)
    log = hear(stale, now, stale, now, playlist(4, 6, 8, END, sequence=2))
    assert log.heard == [*range(10)]


@pytest.mark.parametrize(("before", "after"), [(900, 0), (0, 0), (5, 10**9)])
def test_a_media_sequence_that_restarts_with_the_same_names(before, after):
    log = hear(
        {"live": playlist("a", "b", sequence=before), "a": ts(0), "b": ts(2)},
        {"live": playlist("a", sequence=after), "a": ts(20), "b": ts(22)},
        playlist("a", "b", END, sequence=after),
    )
    assert [second for second in log.heard if second != GAP] == [0, 1, 2, 3, 20, 21, 22, 23]


def test_the_same_segments_under_new_numbers_are_not_heard_again():
    log = hear(playlist(0, 2, sequence=900), playlist(0, 2), playlist(2, 4), playlist(4, 6, END))
    assert log.heard == [*range(8)]


def test_utc_comes_from_plausible_dates():
    began = time.time() - 100
    log = hear(playlist(date(began), 0, 2), playlist(date(began + 30), 30, END, sequence=9))
    assert log.utc(1) == pytest.approx(began + 1, abs=0.01)
    assert log.heard == [0, 1, 2, 3, GAP, 30, 31]
    times = [log.gaps[0].utc_start.timestamp(), log.gaps[0].utc_end.timestamp(), log.utc(31)]
    np.testing.assert_allclose(np.array(times) - began, [4, 30, 31], atol=0.4)


@pytest.mark.parametrize(
    "line",
    [date(0), date(time.time() + 7200), "#EXT-X-PROGRAM-DATE-TIME:soon"],
    ids=["1970", "zone", "junk"],
)
def test_implausible_dates_give_way_to_the_clock(line):
    before = time.time()
    log = hear(playlist(line, 0, 2), playlist(line, 0, 2, END))
    assert log.heard == [*range(4)]
    assert before - 4 < log.utc(3.5) < time.time()


def test_a_recording_is_dated_by_its_playlist_unless_a_start_is_given():
    noon = datetime(2020, 3, 2, 12, tzinfo=UTC)
    recording = playlist(date(noon.timestamp()), 0, END)
    assert hear(recording).utc(0) == pytest.approx(noon.timestamp(), abs=0.01)
    given = hear(recording, options={"start_time": noon + timedelta(days=1)})
    assert given.utc(0) == pytest.approx(noon.timestamp() + 86_400, abs=0.01)


@pytest.mark.parametrize(
    ("now", "lines", "sequence", "missed"),
    [
        (42, [SPLICE, 2], 51, 40),  # The encoder was away.
        (42, [2], 0, 40),  # It restarted.
        (42, [2], 52, 38),  # One segment left the window, but it cannot have been only 2 s long.
        (8, [2, SPLICE, 4, 6, 8], 51, 0),  # Only the playlist was late.
        (2, [date(1e9 + 60), 2], 51, 0),  # Its clock was set.
        (62, [date(1e9 + 60), 2], 51, 60),
    ],
)
def test_what_was_missed_is_told_by_the_time_that_passed(now, lines, sequence, missed):
    backlog = backlog_module.Backlog(lambda segment: b"", live=True)
    backlog.update(parse(playlist(date(1e9 - 2), 0, sequence=50), "http://a/", None, ""), 1e9)
    backlog.update(parse(playlist(*lines, sequence=sequence), "http://a/", None, ""), 1e9 + now)
    assert sum(due.missed_seconds for due in backlog.due) == pytest.approx(missed)


@pytest.fixture
def certified(tmp_path):
    """A server's context for localhost, and the certificate that a client would have to trust."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=localhost")
    certificate = (
        x509.CertificateBuilder(
            name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1)
        )
        .add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, path = serialization.Encoding.PEM, tmp_path / "both.pem"
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(certificate.public_bytes(pem) + secret)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path)
    return context, path


def test_certificates_of_playlists_and_segments_are_checked(certified, monkeypatch):
    context, certificate = certified
    with site(playlist(0, END), tls=context) as secure:
        address = secure.url.replace("127.0.0.1", "localhost")
        leading_there = playlist(address.replace("live", "0"), END)
        assert "certificate is not trusted" in follow(address, retry_seconds=0).error
        assert (
            "certificate is not trusted" in hear(leading_there, options={"retry_seconds": 0}).error
        )
        assert not secure.requests
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert follow(address).heard == hear(leading_there).heard == [0, 1]
        assert "certificate is not trusted" in follow(secure.url, retry_seconds=0).error  # its name


def test_https_where_the_system_has_only_a_folder_of_certificates(certified, monkeypatch, tmp_path):
    context, certificate = certified
    (tmp_path / "ce275665.0").write_bytes(certificate.read_bytes())  # OpenSSL's hash of the name
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "none"))
    monkeypatch.setenv("SSL_CERT_DIR", str(tmp_path))
    assert ssl.get_default_verify_paths().cafile is None
    with site(playlist(0, END), tls=context) as secure:
        assert follow(secure.url.replace("127.0.0.1", "localhost")).heard == [0, 1]


OTHER_KEY = '#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://a",KEYFORMAT="com.example.keys"'


def test_a_key_of_an_unknown_format_does_not_replace_ours():
    own = '#EXT-X-KEY:METHOD=AES-128,URI="k",KEYFORMAT="identity"'
    files = {name: encrypted(ts(2 * n), b"k" * 16, n) for n, name in enumerate("abc")}
    text = playlist(own, OTHER_KEY, "a", OTHER_KEY, "b", OTHER_KEY, own, "c", END)
    assert hear(text, k=b"k" * 16, **files).heard == [*range(6)]
    assert "encrypted in a way other" in hear(playlist(OTHER_KEY, 0, END)).error


def test_a_map_has_its_own_key_and_keys_may_be_inline():
    header, *parts = fragments(0, 4, 16_000)
    keys = ["data:text/plain;base64,a2tra2tra2tra2tra2traw==", "data:," + "%6A" * 16]
    first, second = (f'#EXT-X-KEY:METHOD=AES-128,URI="{key}",IV=0x1' for key in keys)
    files = {name: encrypted(part, b"j" * 16, 1) for name, part in zip("ab", parts, strict=True)}
    text = playlist(first, '#EXT-X-MAP:URI="i"', second, "a", "b", END)
    assert hear(text, i=encrypted(header, b"k" * 16, 1), **files).heard == [*range(4)]


def test_a_playlist_is_reloaded_after_its_target_duration_or_half_of_it(monkeypatch):
    waits = []
    monkeypatch.setattr(Retry, "pause", lambda self, seconds: waits.append(seconds))
    now, later = (playlist(*["#EXT-X-GAP", "old"] * 99, *range(0, 2 * n, 2)) for n in (3, 4))
    loads = now, now, later, later + END.encode()
    hear(*(each.replace(b"DURATION:2", b"DURATION:100") for each in loads))
    assert waits == pytest.approx([100, 50, 100], abs=20)


def test_of_a_days_window_only_what_may_be_needed_is_worked_out():
    lines = [x for n in range(43_200) for x in (f'#EXT-X-KEY:METHOD=AES-128,URI="k{n}"', n)]
    joined = parse(playlist(*lines, sequence=7), "http://a/", None, "").segments
    assert (len(joined), joined[-1].number, joined[-1].key.url) == (200, 43_206, "http://a/k43199")
    resumed = parse(playlist(*lines[:4000]), "http://a/", None, "", heard=1000).segments
    assert (resumed[0].number, resumed[-1].number) == (800, 1999)
