"""What stands between an address and its sound: lists, headers, refusals, greetings and clocks."""

import hashlib
import time
from urllib.request import parse_http_list, parse_keqv_list

import pytest

from tests.media import encode
from tests.monitoring.counting import GAP, counting, follow, tones
from tests.monitoring.test_hls import END, playlist, site
from tests.monitoring.test_icecast import hear, text
from tests.stations import refusing, station, streaming
from vlafp_jax.errors import ConfigError
from vlafp_jax.monitoring import clock
from vlafp_jax.monitoring.sources import connect, icecast
from vlafp_jax.monitoring.sources.headers import Header, check_hosts

pytestmark = pytest.mark.usefixtures("hurried")

XSPF = '<playlist xmlns="http://xspf.org/ns/0/"><location>no</location><trackList><track>'
XSPF += "<location>{}</location></track></trackList></playlist>"


@pytest.mark.parametrize(
    "body",
    [
        "<ASX version='3.0'><!-- <ref href='no'/> --><Entry><Ref href='mms://127.0.0.1/a'/>"
        '<REF HREF = "{}?a=1&region=2"></entry></asx>',
        '\ufeff<?xml version="1.0"?>\n' + XSPF.format("{}?a=1&amp;region=2"),
    ],
    ids=["asx", "xspf"],
)
def test_lists_in_markup_are_followed(body):
    def stream(request):
        request.stream(counting(0, 3) if request.path == "/live?a=1&region=2" else b"")

    assert hear(text(body), stream).heard == [0, 1, 2, GAP]


def test_lists_in_markup_reach_no_local_file(tmp_path):
    (local := tmp_path / "a.mp3").write_bytes(counting(0, 3))
    for body, cause in [
        (f'<asx><entry><ref href="{local.as_uri()}"/></entry></asx>', "not http"),
        (XSPF.format(local.as_uri()), "not http"),
        (f'<!DOCTYPE a [<!ENTITY e SYSTEM "{local.as_uri()}">]>' + XSPF.format("&e;"), "malformed"),
    ]:
        with station(text(body)) as radio:
            assert cause in follow(radio.url, retry_seconds=0).error


def unsized(data, head=b"", *, chunked=False):
    body = b"%x\r\n%b\r\n0\r\n\r\n" % (len(data), data) if chunked else data
    head += b"Transfer-Encoding: chunked\r\n" * chunked
    return lambda request: request.wfile.write(b"HTTP/1.1 200 OK\r\n" + head + b"\r\n" + body)


@pytest.mark.parametrize("chunked", [True, False])
@pytest.mark.parametrize("head", [b"", b'ETag: "1"\r\n'])
def test_a_download_without_a_length_is_heard_once_and_undated(head, chunked):
    with station(unsized(counting(0, 4), head, chunked=chunked)) as podcast:
        log = follow(podcast.url)
    assert (log.error, log.heard, log.progress.utc_start) == (None, [*range(4)], None)


def test_a_slow_download_without_a_length_is_heard_once(monkeypatch, caplog):
    monkeypatch.setattr(connect, "_TRIAL_SECONDS", 0)
    monkeypatch.setattr(icecast, "_LONGEST_BUFFER_SECONDS", 5)
    with station(unsized(counting(0, 30), chunked=True)) as podcast:
        assert follow(podcast.url).heard == [*range(30)]
    assert (len(podcast.requests), "was a slow download" in caplog.text) == (1, True)


def test_a_bare_stream_that_drops_at_once_is_no_download():
    log = hear(*(unsized(counting(n, n + 2), chunked=True) for n in (0, 5, 10)))
    assert log.heard == [0, 1, GAP, 10, 11, GAP]


@pytest.mark.parametrize("index", ["first", "last"])
def test_a_greeting_in_another_format(index):
    greeting = encode(tones(0, 2), 16_000, format="mp4", codec="aac")
    greeting = counting(0, 2, "fmp4") if index == "first" else greeting
    assert hear(streaming(greeting + counting(2, 9, "adts")[99:])).heard == [*range(9), GAP]


def test_bytes_that_give_no_sound_are_not_called_a_stall(monkeypatch):
    def noise(request):
        request.stream(counting(0, 3))
        while not request.server.closing.wait(0.02):
            request.wfile.write(bytes(4000))

    monkeypatch.setattr(icecast, "_LONGEST_MUTE_SECONDS", 1.5)
    log = hear(noise, streaming(counting(5, 7)))
    assert log.heard == [0, 1, 2, GAP, 5, 6, GAP]
    assert "no usable audio" in log.gaps[0].reason


def test_a_full_shoutcast_server_is_not_a_bad_address():
    with station(lambda request: request.wfile.write(b"ICY 400 Server Full\r\n\r\n")) as radio:
        assert "answered 400 Server Full; try again later" in follow(radio.url).error


def test_a_gap_tells_its_first_cause_and_its_latest():
    log = hear(streaming(counting(0, 2)), refusing(503), refusing(403), streaming(counting(5, 7)))
    assert log.gaps[0].reason == "the stream ended; then the server answered 403 Forbidden"


def test_an_answer_that_trickles_has_a_deadline():
    def trickle(request):
        request.reply(200, {}, b"#EXTM3U\n" * 9)
        while not request.server.closing.wait(0.02):
            request.wfile.write(b"#\n")

    with station(trickle) as radio:
        assert "does not end" in follow(radio.url, stall_seconds=0.2, retry_seconds=0).error


def test_a_program_that_logs_everything_gets_no_token(caplog):
    caplog.set_level("DEBUG")
    with station(lambda request: request.download(counting(0, 2))) as radio:
        assert follow(radio.url + "?token=s3cret").heard == [0, 1]
    assert "s3cret" not in caplog.text


def test_a_digest_login():
    def guard(request):
        given = parse_keqv_list(parse_http_list(request.headers.get("Authorization", "a a=a")[7:]))
        one, two = (hashlib.md5(x).hexdigest() for x in (b"ann:radio:s3cret", b"GET:/live"))
        if given.get("response") == hashlib.md5(f"{one}:n:{two}".encode()).hexdigest():
            return request.download(counting(0, 2))
        request.reply(401, {"WWW-Authenticate": 'Digest realm="radio", nonce="n"'})

    with station(guard) as radio:
        assert follow(radio.url.replace("//", "//ann:s3cret@")).heard == [0, 1]


def test_a_header_goes_only_to_its_own_server():
    def moved(request):
        request.reply(302, {"Location": other.url.replace("live", "4")})

    with (
        site() as other,
        site(playlist(0, other.url.replace("live", "2"), "moved", END), moved=moved) as own,
    ):
        named = f"127.0.0.1:{other.server_port} X-Edge: b"
        log = follow(own.url, headers=(Header.parse("X-Key: a"), Header.parse(named)))
    assert log.heard == [*range(6)]
    for server, sent in (own, ("a", None)), (other, (None, "b")):
        assert {(each.headers["X-Key"], each.headers["X-Edge"]) for each in server.requests} == {
            sent
        }


def test_a_header_is_never_shown_or_sent_in_the_clear():
    header = Header.parse("radio.example Authorization: Bearer s3cret")
    assert header.goes_to("https://radio.example/b", "https://radio.example/a")
    assert not header.goes_to("http://radio.example/b", "https://radio.example/a")
    assert "s3cret" not in repr(header)
    for wrong in "s3cret", "A: s3cret\r\nB: c", "A: s3cr\u00e9t":
        with pytest.raises(ConfigError, match="malformed") as raised:
            Header.parse(wrong)
        assert "s3cr" not in str(raised.value)
    with pytest.raises(ConfigError, match="2 hosts"):
        check_hosts([Header.parse("A: b")], ["http://a.example/", "http://b.example/"])


@pytest.fixture
def set_clock_back(monkeypatch):
    true = time.time
    return lambda: monkeypatch.setattr(time, "time", lambda: true() - 3600)


def test_a_gap_outlasts_the_clock_being_set_back(set_clock_back):
    def outage(request):
        set_clock_back()
        time.sleep(1.5)
        request.send_error(503)

    short = counting(5, 7)[:2500]
    log = hear(streaming(counting(0, 3)), outage, streaming(short), outage, streaming(short[1000:]))
    assert [0.5 < end - start < 30 for start, end in log.spans[:2]] == [True, True]
    assert log.blocks[-1].utc.timestamp() == pytest.approx(time.time(), abs=30)


def test_a_playlist_that_stops_is_noticed_after_the_clock_is_set_back(set_clock_back):
    frozen = playlist("#EXTINF:0.3,\na")
    again = {"live": lambda request: (set_clock_back(), request.download(frozen))}
    with site(frozen, again, a=counting(0, 1, "ts")) as tv:
        log = follow(tv.url, stall_seconds=0.4, retry_seconds=0)
    assert "stalled" in log.error


def test_the_time_of_day_follows_the_system_clock(set_clock_back):
    steady = clock.steady_time()
    set_clock_back()
    assert clock.steady_time() >= steady
    assert clock.posix(steady) == pytest.approx(steady - 3600, abs=1)
