"""Files that other tools write, by every way in: a path, a file object, a pipe and a download."""

import io
import struct
from types import SimpleNamespace

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.media import add_track, encode, layout_of
from tests.monitoring.conftest import hurried  # noqa: F401
from tests.monitoring.counting import RATE, Log, counting, follow, tones, watcher
from tests.stations import station
from vlafp_jax.audio.decode import declared_seconds, measured_seconds
from vlafp_jax.audio.stages.framing import Incoming, split_at_formats
from vlafp_jax.errors import ConfigError
from vlafp_jax.jobs import indexing
from vlafp_jax.jobs.inputs import as_audio
from vlafp_jax.jobs.tags import read_tags
from vlafp_jax.monitoring.events import Progress

pytestmark = pytest.mark.usefixtures("hurried")


@pytest.fixture(params=["path", "object", "pipe", "download"])
def hear(request, tmp_path):
    def hear(data, **options):
        progress, run = Progress("sound"), watcher(**options)
        if request.param == "download":
            with station(lambda asked: asked.download(data)) as site:
                return follow(site.url, **options)
        if request.param == "pipe":
            pipe = SimpleNamespace(read=io.BytesIO(data).read)
            return Log(run.follow(as_audio(pipe, None), progress), progress)
        (path := tmp_path / "sound").write_bytes(data)
        source = as_audio(path if request.param == "path" else data, None)
        return Log(run._follow_recording(source, progress), progress)

    return hear


def chunk(name, body, pad=True):
    return name + struct.pack("<I", len(body)) + body + b"\0" * (len(body) % 2 * pad)


def riff(before=b"", after=b"", *, pad=True):
    samples = np.round(128 + 127 * tones(0, 3, RATE)).astype(np.uint8).tobytes() + b"\x80"
    form = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 1, RATE, RATE, 1, 8))
    return chunk(b"RIFF", b"WAVE" + form + before + chunk(b"data", samples, pad) + after)


def id3(padding, title="Cover"):
    frames = b"TIT2" + struct.pack(">IH", len(title) + 1, 0) + b"\0" + title.encode("latin-1")
    picture = b"\0image/jpeg\0\3\0" + np.random.default_rng(0).bytes(padding)
    frames += b"APIC" + struct.pack(">IH", len(picture), 0) + picture
    return b"ID3\3\0\0" + bytes(len(frames) >> shift & 127 for shift in (21, 14, 7, 0)) + frames


def sound(first, last, kind):
    other = {"flac": "flac", "mp4": "aac", "aiff": "pcm_s16be", "matroska": "flac"}
    if kind in other:
        return encode(tones(first, last), 16_000, format=kind, codec=other[kind])
    return counting(first, last, kind)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("mp4", "adts"),
        ("fmp4", "mp3"),
        ("wav", "mp3"),
        ("mp3", "adts"),
        ("adts", "opus"),
        ("opus", "ts"),
        ("ts", "mp3"),
        ("flac", "adts"),
    ],
)
def test_another_format_may_follow(hear, first, second):
    log = hear(sound(0, 2, first) + sound(2, 8, second))
    assert (log.error, log.heard) == (None, [*range(8)])


@settings(derandomize=True, max_examples=12, deadline=None)
@given(st.integers(20, 5000))
def test_formats_are_told_apart_however_the_bytes_arrive(size):
    kinds = {
        "wav": "wav",
        "mp3": "mp3",
        "opus": "ogg",
        "fmp4": "mp4",
        "adts": "aac",
        "ts": "mpegts",
    }
    parts = [counting(0, 1, kind) for kind in kinds]
    data = id3(99).join(parts)
    found = split_at_formats(Incoming(data[at : at + size] for at in range(0, len(data), size)))
    assert [(kind, b"".join(part)) for kind, part in found] == [
        *zip(kinds.values(), parts, strict=True)
    ]


@pytest.mark.parametrize(("format", "codec"), [("flac", "flac"), ("adts", "aac"), ("ogg", "flac")])
def test_live_silence_is_not_held_back(format, codec):
    data = encode(np.r_[tones(0, 2), np.zeros(60 * 16_000)], 16_000, format=format, codec=codec)
    incoming = Incoming(data[at : at + 20] for at in range(0, len(data), 20))
    held = [len(incoming.held) for _, part in split_at_formats(incoming) for _ in part]
    assert max(held[-30:]) < 100


def mp3(first, last, bit_rate, **options):
    how = {"format": "mp3", "codec": "libmp3lame", "bit_rate": bit_rate, "options": options}
    return encode(tones(first, last), 16_000, **how)


def test_joined_mp3_files_have_no_gap(hear):
    assert hear(mp3(0, 2, 24_000) + mp3(2, 8, 128_000)).heard == [*range(8)]


def test_an_estimated_length_is_not_held_against_a_reference(tmp_path, monkeypatch):
    path = tmp_path / "joined.mp3"
    path.write_bytes(mp3(0, 8, 8000, write_xing="0") + mp3(8, 14, 160_000, write_xing="0"))
    assert declared_seconds(path) > 20
    assert measured_seconds(path) == pytest.approx(14, abs=0.4)
    monkeypatch.setattr(indexing, "MAX_REFERENCE_HOURS", 18 / 3600)
    engine = indexing.Engine(indexing.load_weights(None))
    assert indexing.fingerprint_reference(engine, str(path)).duration == pytest.approx(14, abs=0.4)


def late_film(format, late):
    file, samples = io.BytesIO(), tones(0, 3)
    with av.open(file, "w", format=format) as container:
        pictures = container.add_stream("mpeg4", rate=5, width=32, height=32)
        track = add_track(container, samples, 16_000, "aac")
        for _ in range(5 * (late + 3)):
            black = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8), "rgb24")
            container.mux(pictures.encode(black))
        frame = av.AudioFrame.from_ndarray(
            samples[None].astype(np.float32), "flt", layout_of(samples)
        )
        frame.sample_rate, frame.pts = 16_000, late * 16_000
        container.mux(track.encode(frame) + track.encode(None) + pictures.encode(None))
    return file.getvalue()


@pytest.mark.parametrize(
    ("format", "late"), [("matroska", 3), ("mp4", 3), ("mpegts", 3), ("matroska", 20)]
)
def test_times_count_from_the_first_picture(hear, format, late, caplog):
    log = hear(late_film(format, late))
    samples = np.concatenate([block.samples for block in log.blocks])
    assert np.argmax(abs(samples) > 0.2) / RATE == pytest.approx(late, abs=0.1)
    assert (log.heard, caplog.text) == ([0, 1, 2], "")


@pytest.mark.parametrize("pad", [True, False])
def test_what_follows_a_wavs_samples_is_not_sound(hear, pad):
    notes = chunk(b"_PMX", b'<step action="saved"/>\n' * 999) + chunk(b"id3 ", id3(999))
    log = hear(riff(after=notes, pad=pad) + b"TAG" + bytes(125))
    assert (log.error, log.progress.seconds) == (None, pytest.approx(3, abs=0.001))


@pytest.mark.parametrize("kind", ["flac", "adts", "wav", "opus", "mp4", "aiff", "matroska"])
def test_any_format_is_read_behind_an_id3_tag(hear, kind):
    for padding in 9, 1_200_000:
        assert hear(id3(padding) + sound(0, 2, kind)).heard == [0, 1]


def bare(samples, subtype="PCM_16", endian="LITTLE"):
    soundfile.write(file := io.BytesIO(), samples, 16_000, subtype, endian, "RAW")
    return file.getvalue()


def test_bare_samples_are_refused_unless_they_are_described(hear):
    stereo = np.outer(tones(0, 4), (1, 1))
    assert av.open(io.BytesIO(bare(stereo))).format.name == "adp"  # FFmpeg's guess
    log = hear(bare(stereo))
    assert "audio" in log.error
    assert not log.blocks
    assert hear(bare(stereo), raw="s16le:16000:2").heard == [*range(4)]
    assert hear(bare(tones(0, 2), "FLOAT", "BIG"), raw="f32be:16000:1").heard == [0, 1]
    assert hear(counting(5, 7, "wav"), raw="u8:44100:2").heard == [5, 6]  # A header outranks it.


@pytest.mark.parametrize(
    "raw", ["s16le", "s17le:8000:1", "s16le:8:1", "s16le:8000:0", "u8:-1:1", 5]
)
def test_a_wrong_description_is_refused(raw):
    with pytest.raises(ConfigError):
        watcher(raw=raw)


def test_each_channel_may_carry_a_programme(hear):
    data = encode(np.stack([tones(0, 2), tones(10, 12) / 4], axis=1), 16_000)
    assert [hear(data, channel=number).heard for number in (1, 2)] == [[0, 1], [10, 11]]
    assert "has no channel 3; choose from 1 to 2" in hear(data, channel=3).error
    assert hear(data + counting(20, 26), channel=2).heard == [10, 11, *range(20, 26)]  # mono


def cart(title, artist, number):
    fields = b"".join(text.encode("cp1252").ljust(64, b"\0") for text in (title, artist, number))
    return chunk(b"cart", (b"0101" + fields).ljust(2048, b"\0"))


def info(title):
    return chunk(b"LIST", b"INFO" + chunk(b"INAM", title + b"\0"))


EBU_CORE = b"""<ebuCoreMain xmlns:dc="http://purl.org/dc/elements/1.1/"><coreMetadata>
<title><dc:title>Salt &amp; pepper</dc:title></title>
<identifier><dc:identifier>ISRC:NOX001212345</dc:identifier></identifier>
</coreMetadata></ebuCoreMain>"""


@pytest.mark.parametrize(
    ("make", "tags"),
    [
        (lambda: riff(info("Crème brûlée".encode("latin-1"))), {"title": "Crème brûlée"}),
        (lambda: riff(info("Осень".encode())), {"title": "Осень"}),
        (
            lambda: (
                counting(0, 2) + b"TAG" + "Müller".encode("latin-1").ljust(124, b"\0") + b"\xff"
            ),
            {"title": "Müller"},
        ),
        (lambda: id3(99, "Déjà vu") + counting(0, 2, "wav"), {"title": "Déjà vu"}),
        (lambda: id3(1_200_000, "Été") + counting(0, 2, "adts"), {"title": "Été"}),
        (
            lambda: riff(cart("Café — spring", "Acme", "04711")),
            {"title": "Café — spring", "artist": "Acme", "cart_number": "04711"},
        ),
        (lambda: riff(info(b"Own") + cart("Cart", "", "7")), {"title": "Own", "cart_number": "7"}),
        (
            lambda: riff(after=chunk(b"axml", EBU_CORE)),
            {"title": "Salt & pepper", "isrc": "NOX001212345"},
        ),
        (lambda: riff(chunk(b"bext", b"Spring sale".ljust(602, b"\0"))), {"title": "Spring sale"}),
        (lambda: riff(chunk(b"bext", b"sTAKE=3\r\nsSCENE=1".ljust(602, b"\0"))), {}),
        (
            lambda: riff(
                chunk(b"axml", b'<!DOCTYPE a [<!ENTITY e "x">]><a><title>&e;</title></a>')
            ),
            {},
        ),
    ],
)
def test_tags_as_broadcasters_write_them(tmp_path, make, tags):
    (path := tmp_path / "sound").write_bytes(make())
    assert read_tags(path) == read_tags(as_audio(make(), None)) == tags
