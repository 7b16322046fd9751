"""Folders of audio as Opus at the models' sample rate, in tar files of a bounded size."""

import io
import logging
import tarfile
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

import av
import numpy as np
from tqdm import tqdm

from benchmarks.common import command
from benchmarks.paper.workload import SAMPLE_RATE
from vlafp_jax.audio.decode import load_audio, load_first_channel
from vlafp_jax.datasets.collection import audio_under
from vlafp_jax.errors import AudioError, ConfigError
from vlafp_jax.threads import map_ahead

log = logging.getLogger(__name__)

_RESPONSE_FOLDERS = {"ir", "real_rirs_isotropic_noises"}  # a codec would smear their timing
_LISTS = ("*.csv", "*.txt")  # that a dataset's loader may need
_OPUS = {"application": "audio", "frame_duration": "60", "compression_level": "5"}
_KBPS_RANGE = (6, 256)
_TAR_OVERHEAD = 2 * tarfile.RECORDSIZE  # a member's header and padding, and the archive's end
Member = tuple[PurePosixPath, bytes]


def pack_folders(
    folders: Sequence[Path],
    out: Path,
    *,
    part_bytes: int,
    kbps: int = 12,
    test_kbps: int = 32,
    exclude: Sequence[str] = (),
) -> list[Path]:
    """Each part is a whole tar file, and all of them unpack to the folders' own layout."""
    if not all(_KBPS_RANGE[0] <= each <= _KBPS_RANGE[1] for each in (kbps, test_kbps)):
        raise ConfigError("--kbps and --test_kbps must be from {} to {}".format(*_KBPS_RANGE))
    if any(out.glob("part-*.tar")):
        raise ConfigError(f"{out}: holds another pack; delete it, or choose another --out")
    sounds, lists = _files(folders, exclude)

    def member(name: PurePosixPath) -> Member | None:
        is_test = any(part.startswith("test") or part == "ts" for part in name.parent.parts)
        try:
            if _RESPONSE_FOLDERS & set(name.parent.parts):
                response = load_first_channel(sounds[name], SAMPLE_RATE)
                return name.with_suffix(".flac"), _encode(response, None)
            samples = load_audio(sounds[name], SAMPLE_RATE)
            return name.with_suffix(".opus"), _encode(samples, test_kbps if is_test else kbps)
        except AudioError as error:
            log.warning("skipped %s", error)
            return None

    def members() -> Iterator[Member]:
        yield from ((name, path.read_bytes()) for name, path in lists.items())
        packed = tqdm(map_ahead(member, sounds), "Packing", len(sounds), leave=False, disable=None)
        yield from filter(None, packed)

    return _write_parts(members(), out, part_bytes)


def _files(
    folders: Sequence[Path], exclude: Sequence[str]
) -> tuple[dict[PurePosixPath, Path], dict[PurePosixPath, Path]]:
    """The audio and the lists, by their names in the pack."""
    sounds: dict[PurePosixPath, Path] = {}
    lists: dict[PurePosixPath, Path] = {}
    for folder in folders:
        if not (audio := audio_under(folder)):
            raise ConfigError(f"{folder}: holds no audio; name folders that do in --folders")
        texts = [path for pattern in _LISTS for path in sorted(folder.rglob(pattern))]
        for found, paths in (sounds, audio), (lists, texts):
            for path in paths:
                name = PurePosixPath(folder.resolve().name, *path.relative_to(folder).parts)
                if any(fnmatchcase(str(name), pattern) for pattern in exclude):
                    continue
                name = name.with_suffix(".opus") if found is sounds else name
                if name in found:
                    raise ConfigError(f"{path}: would be packed over {found[name]}; rename one")
                found[name] = path
    return sounds, lists


def _encode(samples: np.ndarray, kbps: int | None) -> bytes:
    """Opus, or with None, 24-bit FLAC. Every reader levels its audio, so the gain is free."""
    scaled = samples * np.float32(0.9 / max(np.abs(samples).max(initial=0), 1e-20))
    buffer = io.BytesIO()
    with av.open(buffer, "w", "ogg" if kbps else "flac") as container:
        codec, options = ("libopus", _OPUS) if kbps else ("flac", {})
        stream = container.add_stream(codec, SAMPLE_RATE, options, layout="mono")
        assert isinstance(stream, av.AudioStream)
        stream.format = "flt" if kbps else "s32"
        stream.bit_rate = 1000 * (kbps or 0)
        frame = av.AudioFrame.from_ndarray(scaled[None], "flt", "mono")
        frame.sample_rate, frame.pts = SAMPLE_RATE, 0
        container.mux(stream.encode(frame) + stream.encode(None))
    return buffer.getvalue()


def _write_parts(members: Iterable[Member], out: Path, part_bytes: int) -> list[Path]:
    out.mkdir(parents=True, exist_ok=True)
    drafts: list[Path] = []
    members = iter(members)
    member = next(members, None)
    while member:
        if len(member[1]) + _TAR_OVERHEAD > part_bytes:
            raise ConfigError(f"{member[0]}: is larger than a part; raise --part_mb")
        drafts.append(out / f"part-{len(drafts) + 1:03}.partial")
        with drafts[-1].open("wb") as file, tarfile.open(fileobj=file, mode="w") as archive:
            while member and file.tell() + len(member[1]) + _TAR_OVERHEAD <= part_bytes:
                header = tarfile.TarInfo(str(member[0]))
                header.size = len(member[1])
                archive.addfile(header, io.BytesIO(member[1]))
                member = next(members, None)
    # Only now, so that an interrupted pack is never taken for a whole one.
    return [draft.replace(draft.with_suffix(".tar")) for draft in drafts]


def main() -> None:
    flags = command.FLAGS
    if not (folders := command.listed("folders")):
        raise ConfigError("nothing to pack; name folders of audio with --folders")
    parts = pack_folders(
        [Path(folder) for folder in folders],
        Path(flags.out),
        part_bytes=int(1e6 * flags.part_mb),
        kbps=flags.kbps,
        test_kbps=flags.test_kbps,
        exclude=command.listed("exclude"),
    )
    for part in parts:
        print(f"{part.stat().st_size / 1e6:8.1f} MB  {part}")
