"""VLAFP beside audfprint2 and Olaf: clips, false matches and broadcasts, at default thresholds."""

import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.common import command
from benchmarks.common.command import FLAGS
from benchmarks.common.results import plain, read_result, write_result
from benchmarks.product.accuracy import report
from benchmarks.product.accuracy.airings import score_logs
from benchmarks.product.accuracy.channel import RATE, Channel, Surroundings
from benchmarks.product.accuracy.material import Broadcast, Clip, Material, load_recordings
from benchmarks.product.accuracy.tools import Audfprint, Olaf, Tool, Vlafp
from vlafp_jax import datasets
from vlafp_jax.datasets.collection import stable_hash
from vlafp_jax.errors import ConfigError
from vlafp_jax.training.corpus import load_corpus

Cells = dict[str, tuple[float, Channel]]
CLEAN, NOISY, STRETCHED = Channel(snr_db=None), Channel(), Channel(tempo=(0.8, 1.2))
TOP1: Cells = {
    "undistorted, 3 s": (3, CLEAN),
    **{f"noise and room, {seconds} s": (seconds, NOISY) for seconds in (1, 3, 10)},
    **{f"with tempo 0.8-1.2, {seconds} s": (seconds, STRETCHED) for seconds in (3, 10)},
    "with speed and pitch +4%, 5 s": (5, Channel(tempo=(1.04, 1.04), effect="pitch_follows")),
    "with an FM chain, 5 s": (5, Channel(effect="fm_chain")),
}
ABSENT: Cells = {
    "undistorted, 5 s": (5, CLEAN),
    **{f"noise and room, {seconds} s": (seconds, NOISY) for seconds in (1, 3, 10)},
}
CURVES: dict[str, Cells] = {
    "SNR in dB (3 s)": {str(db): (3, Channel(snr_db=(db, db))) for db in (-10, -5, 0, 5, 15)},
    "length in s": {str(seconds): (seconds, NOISY) for seconds in (1, 2, 3, 5, 10)},
    "tempo (3 s)": {str(x): (3, Channel(tempo=(x, x))) for x in (0.8, 0.9, 1.0, 1.1, 1.25)},
}
BROADCASTS = {"undistorted": CLEAN, "all three distortions": STRETCHED}
_CURVE_SHARE = 0.25
_NOISY_CELLS = [f"noise and room, {seconds} s" for seconds in (1, 3, 10)]
_QUANTISATION_CELLS = _NOISY_CELLS[:2]  # where any loss would show
_NO_THRESHOLD = 1e-9


def measure(
    tool: Tool, material: Material, *, clips: int, airings: int, hours: float
) -> dict[str, Any]:
    """With smaller counts, a tool gets the first of the same clips and broadcasts."""

    def cut(cells: Cells, count: int, *, absent: bool = False) -> dict[str, Any]:
        return {
            label: {k: material.clips(k, *cell, count, absent=absent) for k in material.present}
            for label, cell in cells.items()
        }

    few = max(1, round(clips * _CURVE_SHARE))
    asked = {
        "top1": cut(TOP1, clips),
        "absent": cut(ABSENT, clips, absent=True),
        "curves": {name: cut(cells, few) for name, cells in CURVES.items()},
    }
    aired = {
        label: {kind: material.broadcasts(kind, channel, airings) for kind in material.present}
        for label, channel in BROADCASTS.items()
    }
    unrelated = material.unrelated(hours)
    with tempfile.TemporaryDirectory(dir=material.folder) as scratch:
        everything, spots = Path(scratch, "everything"), Path(scratch, "spots")
        tool.index(everything, material.references())
        tool.index(spots, material.spots())

        def find(
            database: Path, items: Sequence[Clip | Broadcast], *, long: bool, using: Tool = tool
        ) -> Any:
            paths = list(dict.fromkeys(item.path for item in items))
            return dict(zip(paths, using.find(database, paths, long=long), strict=True))

        found = find(everything, _leaves(asked), long=False)
        found |= find(everything, unrelated, long=True) | find(spots, _leaves(aired), long=True)
        noisy = {label: asked["top1"][label] for label in _NOISY_CELLS}
        if isinstance(tool, Vlafp):
            lenient = replace(tool, threshold=_NO_THRESHOLD)
            guessed = find(everything, _leaves(noisy), long=False, using=lenient)

    def matched(cell: list[Clip], found: Any = found) -> dict[str, int]:
        """Clips whose first match is right; of absent clips, those with any match."""
        firsts = [(found[clip.path][0], clip) for clip in cell if found[clip.path]]
        count = sum(clip.reference in (None, first.reference) for first, clip in firsts)
        return {"count": count, "of": len(cell)}

    figures: dict[str, Any] = {
        "catalogue": {
            kind: {"references": len(rs), "hours": sum(len(r.samples) for r in rs) / RATE / 3600}
            for kind, rs in material.present.items()
        },
        **_map_leaves(matched, asked),
        "broadcasts": _map_leaves(
            lambda cell: score_logs([b.airings for b in cell], [found[b.path] for b in cell]), aired
        ),
        "unrelated": {
            "false": sum(len(found[each.path]) for each in unrelated),
            "hours": sum(each.seconds for each in unrelated) / 3600,
        },
    }
    if isinstance(tool, Vlafp):
        short = _leaves({label: asked["top1"][label] for label in _QUANTISATION_CELLS})
        names = tool.name_in_float32(material.references(), [clip.path for clip in short])
        right = sum(name == clip.reference for name, clip in zip(names, short, strict=True))
        figures["quantisation"] = {
            "stored": matched(short),
            "float32": {"count": right, "of": len(short)},
        }
        figures["no_threshold"] = _map_leaves(lambda cell: matched(cell, guessed), noisy)
        figures["weights"] = tool.load_weights().identity
    return figures


def _leaves(tree: Any) -> list[Any]:
    return tree if isinstance(tree, list) else [x for part in tree.values() for x in _leaves(part)]


def _map_leaves(function: Any, tree: Any) -> Any:
    if isinstance(tree, list):
        return function(tree)
    return {name: _map_leaves(function, part) for name, part in tree.items()}


def _tool(name: str) -> Tool:
    if name == "vlafp":
        return Vlafp(FLAGS.weights or None)
    if name == "audfprint":
        return Audfprint()
    if name == "audfprint-dense":
        return Audfprint("audfprint2, dense", ("--density=100", "--fanout=8"))
    if name == "olaf" and FLAGS.olaf:
        return Olaf(FLAGS.olaf)
    raise ConfigError(f"{name}: choose vlafp, audfprint, audfprint-dense, or olaf with --olaf=PATH")


def _material() -> tuple[Material, dict[str, Any]]:
    data_dir, left_out = FLAGS.data_dir or None, command.listed("leave_out")
    music = [
        path
        for folder in command.listed("music_dirs")
        for path in datasets.audio_files("folder", folder, "test").paths
        if path.stem not in left_out
    ]
    speech = datasets.audio_files(
        "folder" if FLAGS.speech_dir else "librispeech", FLAGS.speech_dir or data_dir, "test"
    )
    noise = datasets.noise_files(data_dir, FLAGS.split)
    rooms = datasets.impulse_response_files(data_dir, FLAGS.split)
    names = [path.name for path in (*music, *speech.paths, *noise.paths, *rooms.paths)]
    data = {
        "music_files": len(music),
        "speech": speech.description,
        "noise": f"{noise.description} ({len(noise)} files)",
        "rooms": f"{rooms.description} ({len(rooms)} files)",
        "digest": f"{stable_hash(repr((names, FLAGS.seed))):016x}",
    }
    surroundings = Surroundings(load_corpus(noise.paths, RATE), load_corpus(rooms.paths, RATE))
    folder = Path(FLAGS.work_dir, str(data["digest"])).resolve()
    return Material(load_recordings(music, speech.paths), surroundings, folder, FLAGS.seed), data


def main() -> None:
    names = command.listed("tools")
    tools = [_tool(name) for name in dict.fromkeys([*names, *["olaf"] * bool(FLAGS.olaf)])]
    material, data = _material()
    for tool in tools:
        share = 1 if isinstance(tool, Vlafp) else FLAGS.peer_share
        clips, airings = (max(1, round(share * n)) for n in (FLAGS.clips, FLAGS.airings))
        figures = measure(tool, material, clips=clips, airings=airings, hours=share * FLAGS.hours)
        earlier = read_result(FLAGS.name, FLAGS.results_dir)
        results = earlier["results"] if earlier and earlier["data"] == data else {}
        results = dict(sorted({**results, tool.name: plain(figures)}.items(), key=_ours_first))
        tables = report.tables(results, data)
        config = {name: FLAGS[name].value for name in ("clips", "airings", "hours", "peer_share")}
        path = write_result(
            FLAGS.name,
            config=config,
            seed=FLAGS.seed,
            data=data,
            results=results,
            tables=tables,
            folder=FLAGS.results_dir,
        )
        report.plot(results, path.with_suffix(".png"))
    print("\n\n".join(table.markdown() for table in tables.values()))
    if not FLAGS.keep:
        shutil.rmtree(material.folder)


def _ours_first(item: tuple[str, Any]) -> tuple[bool, str]:
    return item[0] != Vlafp.name, item[0].lower()
