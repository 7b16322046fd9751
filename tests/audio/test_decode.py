"""Files as people have them decode to the sound that went in, at the right times."""

import gc
import io
import os
import socket
import struct
import threading
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import correlate, resample_poly

from tests.media import encode, encode_video, write
from vlafp_jax.audio import decode
from vlafp_jax.audio.decode import array_blocks, load_audio
from vlafp_jax.audio.files import find_audio
from vlafp_jax.audio.stages.bulk import IrregularError
from vlafp_jax.audio.stages.mix import downmix
from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.errors import AudioError

RATE = 8000
MP3 = {"format": "mp3", "codec": "libmp3lame", "bit_rate": 64_000}


@cache
def sound(rate=RATE, seconds=4):
    original = synthesize_spot(seconds, 1, RATE)
    return original if rate == RATE else resample_poly(original, rate, RATE).astype(np.float32)


def stereo(rate):
    return np.stack([sound(rate)] * 2, axis=1)


def assert_heard(decoded, *, at=2.0, seconds=4, shift=0.0, within=0.002, likeness=0.95):
    """The second of the original that starts `at` is in `decoded`, `shift` later."""
    fine = 6 * RATE  # A codec's delay is not a whole number of samples at 8 kHz.
    piece = sound(fine, seconds)[int(at * fine) : int((at + 1) * fine)]
    decoded = resample_poly(decoded, fine, RATE)
    found = np.argmax(correlate(decoded, piece, "valid"))
    assert found / fine == pytest.approx(at + shift, abs=within)
    assert np.corrcoef(piece, decoded[found : found + fine])[0, 1] > likeness


@pytest.fixture
def load(tmp_path):
    def load(data, name="sound"):
        (tmp_path / name).write_bytes(data)
        return load_audio(tmp_path / name, RATE)

    return load


@pytest.mark.parametrize(
    ("format", "subtype"),
    [("WAV", kind) for kind in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW")]
    + [("RF64", "PCM_24"), ("FLAC", "PCM_24"), ("AIFF", "PCM_16"), ("OGG", "VORBIS")],
)
def test_files_from_another_library(load, caplog, format, subtype):
    file = io.BytesIO()
    soundfile.write(file, stereo(44100), 44100, subtype, format=format)
    decoded = load(file.getvalue())
    assert_heard(decoded)
    assert len(decoded) == pytest.approx(4 * RATE, abs=40)
    assert decoded.dtype == np.float32
    assert decoded.std() == pytest.approx(sound().std(), rel=0.05)
    assert not caplog.records


@pytest.mark.parametrize(
    ("format", "codec", "options", "within"),
    [
        ("mp3", "libmp3lame", None, 0.002),
        ("mp3", "libmp3lame", {"write_xing": "0"}, 0.002),
        ("adts", "aac", None, 0.002),
        ("ipod", "aac", None, 0.002),
        ("ogg", "libopus", None, 0.002),
        ("asf", "wmav2", None, 0.05),
    ],
)
def test_lossy_codecs_without_an_ffmpeg_program(
    load, caplog, monkeypatch, format, codec, options, within
):
    monkeypatch.setenv("PATH", "")
    data = encode(
        stereo(48000), 48000, format=format, codec=codec, bit_rate=128_000, options=options
    )
    assert_heard(load(data), within=within)
    assert not caplog.records


@pytest.mark.parametrize(
    ("format", "codec"), [("mp4", "aac"), ("matroska", "flac"), ("mpegts", "mp2")]
)
def test_the_sound_of_a_video(load, format, codec):
    assert_heard(load(encode_video(sound(48000), 48000, format=format, codec=codec)), within=0.02)


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 48000, 192000])
def test_any_sample_rate_gives_the_same_times(load, rate):
    assert_heard(load(encode(sound(rate), rate)), within=0, likeness=0.999)


@pytest.mark.parametrize("declared", [0, 1000, 2**31, 2**32 - 1])
def test_wrong_length_in_a_wav_header(load, declared):
    clean = encode(sound(), RATE)
    at = clean.index(b"data") + 4
    wrong = clean[:at] + struct.pack("<I", declared) + clean[at + 4 :]
    np.testing.assert_array_equal(load(wrong), load(clean))


def test_tags_after_a_wav_are_not_sound(load):
    clean = encode(sound(), RATE)
    tagged = clean + b"junk" + struct.pack("<I", 4000) + bytes(range(200)) * 20
    np.testing.assert_array_equal(load(tagged), load(clean))


@pytest.mark.parametrize("how", [MP3, {"format": "adts", "codec": "aac"}], ids=["mp3", "aac"])
def test_rate_and_channels_change_in_mid_stream(load, how):
    first = encode(sound(44100, 20)[: 18 * 44100], 44100, **how)
    rest = sound(22050, 20)[18 * 22050 :]
    decoded = load(first + encode(np.stack([rest, rest], axis=1), 22050, **how))
    assert_heard(decoded, at=16.5, seconds=20)
    assert_heard(
        decoded, at=18.5, seconds=20, shift=0.05, within=0.1
    )  # The encoders pad the joint.


@pytest.mark.parametrize(
    "gains",
    [(1, 0), (0, 1), (1, -1), (0.9, -1), (0, 0, 1, 0, 0, 0), (1, -1, 0, 0, 0, 0), (1,) * 12],
)
def test_channels(load, gains):
    decoded = load(encode(np.outer(sound(16000), gains), 16000))
    assert_heard(decoded, within=0, likeness=0.999)


def test_chained_ogg_whose_links_differ(load, caplog):
    vorbis = io.BytesIO()
    soundfile.write(vorbis, sound(22050, 8)[4 * 22050 :], 22050, "VORBIS", format="OGG")
    first = np.outer(sound(48000, 8)[: 4 * 48000], (1, 1))
    decoded = load(encode(first, 48000, format="ogg", codec="libopus") + vorbis.getvalue())
    assert_heard(decoded, at=1, seconds=8)
    assert_heard(decoded, at=6, seconds=8, within=0.03)
    assert not caplog.records


def test_a_bulk_read_that_ends_early_is_finished_carefully(load, monkeypatch):
    data = encode(sound(RATE, 60), RATE)
    whole, bulk = load(data), decode.decode_in_bulk
    monkeypatch.setattr(decode, "decode_in_bulk", lambda *args: [next(bulk(*args))])
    np.testing.assert_array_equal(load(data), whole)


def test_nan_samples_cost_only_themselves(load):
    broken = sound(48000).copy()
    broken[::500], broken[7::9000], broken[11::9000] = np.nan, np.inf, 1e30
    decoded = load(encode(broken, 48000, codec="pcm_f32le"))
    assert np.isfinite(decoded).all()
    assert_heard(decoded, likeness=0.99)


@pytest.mark.parametrize(
    "name", ["a.WAV", "a.jpg", "http: a b.flac", "広告 %03d.ogg", os.fsdecode(b"caf\xe9.mp3")]
)
def test_names_do_not_matter(load, name):
    # Without the header, into which PyAV 19's encoder writes a delay that is 529 samples short.
    data = encode(sound(22050), 22050, **MP3, options={"write_xing": "0"})
    assert_heard(load(data, name))


@pytest.mark.parametrize(
    "junk",
    [bytes(4000), np.random.default_rng(0).bytes(4000), bytes(300)],
    ids=["zeros", "noise", "one frame"],
)
@pytest.mark.parametrize("at", [20_000, 140_000])
def test_damaged_mp3_keeps_later_times(load, caplog, junk, at):
    data = encode(sound(44100, 20), 44100, **MP3)
    decoded = load(data[:at] + junk + data[at + len(junk) :])
    assert_heard(decoded, at=1, seconds=20)
    assert_heard(decoded, at=18.8, seconds=20, within=0.03)
    assert "damaged at" in caplog.text


@pytest.mark.parametrize(
    ("format", "codec"), [("mpegts", "mp2"), ("ogg", "libopus"), ("flac", "flac")]
)
def test_a_missing_stretch_keeps_later_times(load, caplog, format, codec):
    data = encode(sound(48000, 8), 48000, format=format, codec=codec)
    start = len(data) // 188 // 3 * 188
    decoded = load(data[:start] + data[start + start // 188 // 3 * 188 :])
    assert_heard(decoded, at=6.5, seconds=8, within=0.02)
    assert "damaged at" in caplog.text


def test_cut_off_mp3(load, caplog):
    data = encode(sound(44100), 44100, **MP3)
    assert_heard(load(data[: len(data) * 7 // 8]))
    assert "cut off at 3.5 s of 4.0 s" in caplog.text


def test_mp3_with_a_large_cover(load, caplog):
    picture = b"\0image/jpeg\0\3\0\xff\xd8" + np.random.default_rng(0).bytes(2_000_000)
    frame = b"APIC" + struct.pack(">IH", len(picture), 0) + picture
    tag = b"ID3\3\0\0" + bytes(len(frame) >> shift & 127 for shift in (21, 14, 7, 0)) + frame
    assert_heard(load(tag + encode(sound(44100), 44100, **MP3, options={"id3v2_version": "0"})))
    assert not caplog.records


@pytest.mark.parametrize(
    "how", [{}, MP3, {"format": "ogg", "codec": "libopus"}], ids=["wav", "mp3", "opus"]
)
def test_the_fast_and_careful_ways_agree(load, monkeypatch, how):
    def refuse(*args, **kwargs):
        raise IrregularError

    data = encode(np.outer(sound(24000, 20), (1, 0.5)), 24000, **how)
    with monkeypatch.context() as patch:
        patch.setattr(decode, "_decode_carefully", refuse)
        fast = load(data)
    monkeypatch.setattr(decode, "decode_in_bulk", refuse)
    np.testing.assert_allclose(fast, load(data), atol=1e-6)


def test_a_named_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[encode(sound(), RATE)], daemon=True).start()
    assert_heard(load_audio(pipe, RATE))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: b"", "empty"),
        (lambda: b"Shopping list\n" * 50, "not audio"),
        (lambda: np.random.default_rng(0).bytes(50_000), "not audio"),
        (lambda: encode(sound(), RATE)[:78], "no sound"),
        (lambda: encode_video(None, 0, format="mp4", codec=None), "no sound track"),
        (lambda: encode(np.zeros((100, 40)), RATE), "40 channels"),
        (lambda: encode(np.zeros(100), 2_000_000), "2000000 Hz"),
        (lambda: encode(np.zeros(100), 10), "10 Hz"),
    ],
)
def test_refusals_name_the_file_and_the_cause(load, make, cause):
    with pytest.raises(AudioError, match=rf"bad\.mp3: .*{cause}.*; \w+"):
        load(make(), "bad.mp3")


@pytest.mark.parametrize(
    "playlist",
    [
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}\n#EXT-X-ENDLIST\n",
        "ffconcat version 1.0\nfile '{url}'\n",
    ],
)
def test_a_local_file_never_reaches_the_network(load, playlist):
    with socket.create_server(("127.0.0.1", 0)) as server:
        text = playlist.format(url=f"http://127.0.0.1:{server.getsockname()[1]}/a.ts")
        with pytest.raises(AudioError):
            load(text.encode(), "list.m3u8")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    "shape",
    [lambda x: x, lambda x: x.T, lambda x: x[:, 0], lambda x: x / 32768],
    ids=["channels last", "channels first", "mono", "float"],
)
def test_an_array_equals_its_file(load, shape):
    samples = np.round(stereo(44100) * 32768).astype(np.int16)
    decoded = np.concatenate(list(array_blocks(shape(samples), 44100, RATE, name="array")))
    np.testing.assert_allclose(decoded, load(encode(samples / 32768, 44100)), atol=1e-5)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(st.integers(0, 4 * RATE), max_size=8))
def test_downmix_ignores_block_size(cuts):
    turning = np.where(np.arange(4 * RATE) < 13_000, 1, -1).astype(np.float32)
    channels = np.stack([sound(), sound() * turning], axis=1)
    pieces = downmix(np.split(channels, sorted(cuts)), RATE)
    whole = downmix([channels], RATE)
    np.testing.assert_array_equal(np.concatenate(list(pieces)), np.concatenate(list(whole)))


def test_finding_audio_among_other_files(tmp_path):
    wanted = [
        write(tmp_path / name, sound()[:99], RATE) for name in ("a/x.WAV", "b/x.wav", "c.dat")
    ]
    for name in ("cover.jpg", "list.m3u", "list.m3u8", "notes.txt", "._x.wav", "a/x.cue"):
        (tmp_path / name).write_text("#EXTM3U\n")
    (tmp_path / "b" / "loop").symlink_to(tmp_path)
    assert find_audio(tmp_path) == wanted


def test_many_files_do_not_use_up_the_descriptors(tmp_path):
    path = write(tmp_path / "short.wav", np.sin(np.arange(4000)), 8000)
    before = len(list(Path("/dev/fd").iterdir()))
    gc.disable()
    try:
        for _ in range(150):
            load_audio(path, 8000)
        assert len(list(Path("/dev/fd").iterdir())) <= before + 50
    finally:
        gc.enable()
