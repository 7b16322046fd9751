"""Files with several sound tracks, with splices, or without a header."""

import gc
import io

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.media import add_track, encode, encode_video, mux_sound
from tests.monitoring.counting import RATE, counting, seconds_in, tones
from vlafp_jax.audio.decode import load_audio, read_blocks
from vlafp_jax.audio.stages import bulk
from vlafp_jax.audio.stages.selection import Selection
from vlafp_jax.audio.stages.splices import split_at_splices
from vlafp_jax.errors import AudioError, ConfigError
from vlafp_jax.jobs.inputs import decoding, expand, selected


@pytest.fixture
def hear(tmp_path):
    def hear(data, name="sound", **options):
        (tmp_path / name).write_bytes(data)
        return seconds_in(np.concatenate(list(read_blocks(tmp_path / name, RATE, **options))))

    return hear


def dubbed(format, default):
    """Tracks in English, German and French, which count from 0, 10 and 20."""
    file, sounds = io.BytesIO(), [tones(first, first + 2) for first in (0, 10, 20)]
    with av.open(file, "w", format=format) as container:
        tracks = [add_track(container, sound, 16_000, "aac") for sound in sounds]
        for track, language in zip(tracks, ("eng", "ger", "fra"), strict=True):
            track.metadata["language"] = language
            track.disposition = av.stream.Disposition.default.value * (language == default)
        for track, sound in zip(tracks, sounds, strict=True):
            mux_sound(container, track, sound, 16_000)
    return file.getvalue()


@pytest.mark.parametrize("format", ["matroska", "mp4"])
@pytest.mark.parametrize(
    ("track", "first"), [(None, 10), (1, 0), (3, 20), ("en", 0), ("deu", 10), ("FRE", 20)]
)
def test_the_default_track_is_read_unless_another_is_chosen(hear, format, track, first):
    assert hear(dubbed(format, "ger"), track=track) == [first, first + 1]


@pytest.mark.parametrize("track", [4, "es"])
def test_a_missing_track_lists_those_there_are(hear, track):
    with pytest.raises(AudioError, match=r"sound: has no .* 1 \(eng\), 2 \(ger\), 3 \(fra\)"):
        hear(dubbed("matroska", "eng"), track=track)


def test_a_track_travels_with_its_file(tmp_path):
    (path := tmp_path / "film").write_bytes(dubbed("mp4", "eng"))
    with decoding(selected(str(path), Selection.of("3")), RATE) as blocks:
        assert seconds_in(np.concatenate(list(blocks))) == [20, 21]
    with pytest.raises(ConfigError, match="number from 1"):
        Selection.of(0)


def spliced():
    return [
        counting(0, 2, "ts"),
        counting(2, 4, "ts", 44_100, mpegts_start_pid="481", output_ts_offset="90"),
        counting(4, 6, "mp2.ts", mpegts_service_id="7", mpegts_pmt_start_pid="99"),
        counting(6, 8, "ts"),
    ]


def test_a_spliced_transport_stream_is_read_to_its_end(tmp_path, hear, caplog):
    assert hear(b"".join(spliced())) == [*range(8)]
    assert len(load_audio(tmp_path / "sound", RATE)) / RATE == pytest.approx(8, abs=0.4)
    assert not caplog.records


def test_an_advert_without_the_chosen_language_is_heard(hear):
    advert = counting(30, 32, "ts", mpegts_start_pid="481")
    assert hear((dubbed("mpegts", None) + advert) * 2, track="fr") == [20, 21, 30, 31] * 2


def test_a_part_without_sound_keeps_later_times(hear):
    losses, pictures = [], encode_video(None, 0, format="mpegts", codec=None)
    before, after = (counting(n, n + 2, "ts", output_ts_offset=str(n + 9)) for n in (0, 4))
    assert hear(before + pictures + after, on_loss=lambda *x: losses.append(x)) == [0, 1, 4, 5]
    np.testing.assert_allclose(max(losses, key=lambda loss: loss[1]), (2, 2), atol=0.2)


def test_many_splices_do_not_pile_up_resamplers(hear):
    gc.collect()
    gc.disable()
    try:
        hear(b"".join(spliced()[:2]) * 45)
        kinds = [type(each) for each in gc.get_objects()]
    finally:
        gc.enable()
    assert kinds.count(av.filter.Graph) <= 60


def test_a_damaged_table_is_no_splice():
    data = bytearray(counting(0, 4, "ts"))
    data[data.rindex(b"\x0f\xe1\x00") + 2] ^= 1  # the sound's packet id
    assert sum(1 for _ in split_at_splices([bytes(data)], "mpegts")) == 1


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(1, 3000))
def test_splices_do_not_depend_on_how_the_bytes_arrive(size):
    links = [counting(0, 1, "opus"), counting(1, 2, "opus")]
    for kind, parts in ("ogg", links), ("mpegts", spliced()):
        data = b"".join(parts)
        chunks = [data[at : at + size] for at in range(0, len(data), size)]
        found = [b"".join(part) for part in split_at_splices(chunks, kind)]
        assert found == [b"".join(part) for part in split_at_splices([data], kind)]
        assert len(found) == len(parts)


@pytest.mark.parametrize(
    ("suffix", "subtype", "rate"),
    [
        (".gsm", "GSM610", 8000),
        (".ULAW", "ULAW", 8000),
        (".al", "ALAW", 8000),
        (".sln", "PCM_16", 8000),
        (".sln16", "PCM_16", 16_000),
    ],
)
def test_telephone_formats_are_found_and_read(tmp_path, hear, suffix, subtype, rate):
    file = io.BytesIO()
    soundfile.write(file, tones(0, 3, rate), rate, subtype, format="RAW")
    assert hear(file.getvalue(), f"prompt{suffix}") == [0, 1, 2]
    assert expand([tmp_path], pytest.fail) == [str(tmp_path / f"prompt{suffix}")]
    assert hear(counting(5, 7, "wav"), f"prompt{suffix}") == [5, 6]  # A header outranks the name.


def test_a_folder_gives_all_that_can_be_read_and_counts_the_rest(tmp_path, caplog):
    readable = {"a.voc": encode(tones(0, 1), 16_000, format="voc"), "b.rec": counting(0, 2, "ts")}
    junk = {f"junk{n}.bin": np.random.default_rng(n).bytes(20_000) for n in range(20)}
    for name, data in (readable | junk | {"cover.jpg": b"\xff\xd8", ".x.wav": b""}).items():
        (tmp_path / name).write_bytes(data)
    assert expand([tmp_path], pytest.fail) == [str(tmp_path / name) for name in readable]
    assert "skipped 22 files: 1 hidden (.x.wav), 21 not audio (cover.jpg, ...)" in caplog.text


@pytest.mark.parametrize("kind", ["wav", "mp3", "opus", "fmp4"])
def test_files_read_the_same_where_ffmpeg_cannot_share_a_descriptor(tmp_path, monkeypatch, kind):
    (path := tmp_path / "sound").write_bytes(counting(0, 3, kind))
    shared = load_audio(path, RATE)
    monkeypatch.setattr(bulk, "SHARES_DESCRIPTORS", False)
    monkeypatch.setattr(av.filter, "Graph", None)
    np.testing.assert_allclose(load_audio(path, RATE), shared, atol=1e-5)
