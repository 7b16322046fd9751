import tarfile

import numpy as np
import pytest

from benchmarks.paper.pack import pack_folders
from tests.miniatures import RATE, tone_dataset
from vlafp_jax import datasets
from vlafp_jax.audio.decode import load_audio
from vlafp_jax.errors import ConfigError


@pytest.fixture
def data(tmp_path):
    return tone_dataset(tmp_path / "data", clips=4)


def test_the_parts_are_bounded_and_unpack_to_a_dataset_with_lossless_responses(
    data, tmp_path, caplog
):
    (data / "noise/train/bad.wav").write_text("not audio")
    (data / "LibriSpeech/list.csv").write_text("a,b")
    parts = pack_folders([data], tmp_path / "pack", part_bytes=60_000, exclude=["*/3/1/*"])
    assert len(parts) > 2 and max(part.stat().st_size for part in parts) <= 60_000
    for part in parts:
        with tarfile.open(part) as archive:
            for member in archive:
                (path := tmp_path / "host" / member.name).parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(archive.extractfile(member).read())
    host = tmp_path / "host/data"
    assert (host / "LibriSpeech/list.csv").read_text() == "a,b" and "bad.wav" in caplog.text
    train, test = (datasets.audio_files("librispeech", host, s).paths for s in ("train", "test"))
    sounds = [load_audio(path, RATE) for path in test]
    assert [np.abs(np.fft.rfft(each)).argmax() / 4 for each in sounds] == [400, 500, 600]
    assert {len(each) for each in sounds} == {4 * RATE}
    assert test[0].stat().st_size > 2 * train[0].stat().st_size
    before, after = (
        load_audio(datasets.impulse_response_files(root, "test").paths[0], RATE)
        for root in (data, host)
    )
    np.testing.assert_allclose(after / after.max(), before / before.max(), atol=1e-6)


def test_nothing_is_packed_over_and_no_file_is_left_out_in_silence(data, tmp_path):
    def pack(folder=data, size=1_000_000):
        return pack_folders([folder], tmp_path / "pack", part_bytes=size)

    with pytest.raises(ConfigError, match="raise --part_mb"):
        pack(size=22_000)
    with pytest.raises(ConfigError, match="holds no audio"):
        pack(tmp_path / "nowhere")
    (twin := data / "noise/test/0.flac").write_bytes((data / "noise/test/0.wav").read_bytes())
    with pytest.raises(ConfigError, match="would be packed over"):
        pack()
    twin.unlink()
    pack()
    with pytest.raises(ConfigError, match="holds another pack"):
        pack()
