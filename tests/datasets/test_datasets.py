"""Each loader on a miniature of its real layout."""

import pytest

from tests.miniatures import touch
from vlafp_jax.datasets import (
    audio_files,
    baf,
    dummy_files,
    impulse_response_files,
    noise_files,
    speech_commands,
)
from vlafp_jax.errors import DatasetError


def names(collection):
    return [path.name for path in collection.paths]


def test_librispeech_prefers_the_papers_subset_and_says_when_it_is_absent(tmp_path):
    touch(tmp_path, "LibriSpeech/test-other/1/2/1-2-0.flac", "LibriSpeech/test-other/1/2/1-2.txt")
    found = audio_files("librispeech", tmp_path, "test")
    assert found.description == "LibriSpeech/test-other (in place of test-clean)"
    assert names(found) == ["1-2-0.flac"]
    touch(tmp_path, "LibriSpeech/test-clean/3/4/3-4-0.flac")
    assert names(audio_files("librispeech", tmp_path, "test")) == ["3-4-0.flac"]


def test_nafps_layout_gives_every_part(tmp_path):
    touch(
        tmp_path,
        "music/train-10k-30s/fma_small_8k/000/train.wav",
        "music/test-query-db-500-30s/db/000/test.wav",
        "music/test-query-db-500-30s/query/000/distorted.wav",
        "music/test-dummy-db-100k-full/fma_full/000/dummy.wav",
        *(
            f"aug/{kind}/{split}/{kind}-{split}.wav"
            for kind in ("bg", "ir")
            for split in ("tr", "ts")
        ),
    )
    assert names(audio_files("fma", tmp_path, "train")) == ["train.wav"]
    assert names(audio_files("fma", tmp_path, "test")) == ["test.wav"]
    assert names(dummy_files("fma", tmp_path)) == ["dummy.wav"]
    assert names(noise_files(tmp_path, "train")) == ["bg-tr.wav"]
    assert names(impulse_response_files(tmp_path, "test")) == ["ir-ts.wav"]


def test_public_fma_is_split_by_id_without_its_bad_files(tmp_path, caplog):
    touch(tmp_path, "fma_small/099/099134.mp3", *(f"fma_small/000/{n:06}.mp3" for n in range(160)))
    train, test = (set(names(audio_files("fma", tmp_path, split))) for split in ("train", "test"))
    assert len(train | test) == 160 and test and not train & test
    assert "099134.mp3" in caplog.text
    assert not set(names(dummy_files("fma", tmp_path))) & test
    touch(tmp_path, *(f"fma_small/001/{n:06}.mp3" for n in range(1000, 1100)))
    assert test <= set(names(audio_files("fma", tmp_path, "test")))


def test_audioset_finds_the_listed_clips_under_their_usual_names(tmp_path):
    root = tmp_path / "AudioSet"
    touch(root, "--4gqARaEJE.wav", "a/Y-0BIyqJj9ZU.flac", "YabcdefghIj_30.0_40.0.wav", "other.wav")
    (root / "eval_segments.csv").write_text(
        "# Segments csv created Sun Mar  5 10:54:25 2017\n"
        "# num_ytids=4, num_segs=4, num_unique_labels=2, num_positive_labels=5\n"
        "# YTID, start_seconds, end_seconds, positive_labels\n"
        '--4gqARaEJE, 0.000, 10.000, "/m/068hy,/m/07q6cd_"\n'
        '-0BIyqJj9ZU, 30.000, 40.000, "/m/068hy"\n'
        'YabcdefghIj, 30.000, 40.000, "/m/068hy"\n'
        'notFetched0,30,40," ""/m/068hy","/m/07q6cd_"""\n'
    )
    assert set(names(audio_files("audioset", tmp_path, "test"))) == {
        "--4gqARaEJE.wav",
        "Y-0BIyqJj9ZU.flac",
        "YabcdefghIj_30.0_40.0.wav",
    }


def test_audioset_refuses_ids_that_a_spreadsheet_destroyed(tmp_path):
    touch(tmp_path, "AudioSet/a.wav")
    (tmp_path / "AudioSet/eval_segments.csv").write_text("# YTID,start_seconds\n#NAME?,0\n")
    with pytest.raises(DatasetError, match=r"row 2: '#NAME\?' is no video id"):
        audio_files("audioset", tmp_path, "test")


def test_a_folder_is_used_whole_unless_it_is_split(tmp_path):
    touch(tmp_path, "a.wav", "album/b.mp3", "album/cover.jpg", "noise/test/n.wav")
    assert names(audio_files("folder", tmp_path, "test")) == ["a.wav", "b.mp3"]
    assert names(dummy_files("folder", tmp_path)) == []
    touch(tmp_path, "train/c.wav", "test/d.wav")
    assert names(audio_files("folder", tmp_path, "test")) == ["d.wav"]
    assert names(dummy_files("folder", tmp_path)) == ["c.wav"]


def test_openslr_distortions_are_split_and_noises_are_not_taken_for_rooms(tmp_path):
    rooms = "RIRS_NOISES/real_rirs_isotropic_noises"
    touch(tmp_path, f"{rooms}/RVB2014_type1_noise_largeroom1_1.wav")
    touch(tmp_path, *(f"{rooms}/RWCP_type1_rir_{n}.wav" for n in range(30)))
    train, test = (set(names(impulse_response_files(tmp_path, s))) for s in ("train", "test"))
    assert train | test == {f"RWCP_type1_rir_{n}.wav" for n in range(30)} and not train & test


@pytest.mark.parametrize(
    ("load", "remedy"),
    [
        (lambda root: audio_files("librispeech", root, "test"), "test-clean.tar.gz in"),
        (lambda root: audio_files("fma", root, "train"), "fma_small.zip in"),
        (lambda root: audio_files("audioset", root, "test"), "named by video id"),
        (lambda root: audio_files("folder", root, "test"), "give a folder of audio"),
        (lambda root: noise_files(root, "test"), "put your own in"),
        (lambda root: speech_commands.examples(root, "test"), "v0.01.tar.gz in"),
        (baf.paper_pairs, "request BAF"),
    ],
)
def test_offline_the_error_says_what_to_put_where(tmp_path, load, remedy):
    with pytest.raises(DatasetError, match=remedy) as caught:
        load(tmp_path / "data")
    assert str(tmp_path / "data") in str(caught.value) and "\n" not in str(caught.value)
    assert not (tmp_path / "data").exists()


def test_baf_pairs_are_unanimous_and_under_ten_seconds(tmp_path):
    touch(tmp_path, "BAF/queries/query_1.wav", *(f"BAF/references/ref_{n}.wav" for n in range(4)))
    (tmp_path / "BAF/cross_annotations.csv").write_text(
        "query,reference,query_start,query_end,annotators,x_tag\n"
        'query_1.wav,ref_0.wav,1.0,4.5,"[1, 2, 3]",unanimity\n'
        'query_1.wav,ref_0.wav,4.5,30.0,"[1]",single\n'
        'query_1.wav,ref_1.wav,5.0,9.0,"[1, 2]",majority\n'
        'query_1.wav,ref_2.wav,20.0,30.0,"[1, 2, 3]",unanimity\n'
        'query_1.wav,ref_3.wav,30.0,36.0,"[1, 2, 3]",unanimity\n'
        'query_1.wav,ref_3.wav,40.0,46.0,"[1, 2, 3]",unanimity\n'
    )
    [pair] = baf.paper_pairs(tmp_path)
    assert (pair.reference.name, pair.spans) == ("ref_0.wav", ((1.0, 4.5),))
    pair.reference.unlink()
    with pytest.raises(DatasetError, match=r"ref_0\.wav is annotated but missing"):
        baf.paper_pairs(tmp_path)


def test_speech_commands_follows_the_lists_and_has_twelve_classes(tmp_path):
    root, words = tmp_path / "speech_commands_v0.01", [*speech_commands.WORDS, "bed", "cat"]
    touch(
        root, "_background_noise_/hum.wav", *(f"{w}/{s}_nohash_0.wav" for w in words for s in "abc")
    )
    for name, speaker in ("validation", "b"), ("testing", "c"):
        listed = "".join(f"{word}/{speaker}_nohash_0.wav\r\n" for word in words)
        (root / f"{name}_list.txt").write_text(listed)
    for part, speaker in ("train", "a"), ("validation", "b"), ("test", "c"):
        *spoken, silence = speech_commands.examples(tmp_path, part)
        assert sorted(example.label for example in [*spoken, silence]) == list(range(12))
        assert {example.path.name for example in spoken} == {f"{speaker}_nohash_0.wav"}
