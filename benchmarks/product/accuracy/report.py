"""The accuracy benchmark's tables, from its stored figures. A missed target is in bold."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from benchmarks.common.results import Table
from benchmarks.product.accuracy.broadcasts import BED_DB, POOLED
from benchmarks.product.accuracy.clips import CHANGES, TOP1, threshold_for
from benchmarks.product.accuracy.long_airings import END_SECONDS
from benchmarks.product.accuracy.ours import Vlafp
from benchmarks.product.accuracy.unrelated import VERSIONS

Results = Mapping[str, Mapping[str, Any]]  # tool, then section

_TOP1_TARGETS = dict(zip([*TOP1, *CHANGES], (70, 95, 99, 92, 99, 95, 95, 95), strict=False))
_OWN_TARGETS: dict[str, dict[str, int | None]] = {
    "music": dict(zip(TOP1, (88, 98, 99, 92, 99), strict=True)),
    "songs": dict(zip(TOP1, (80, 98, None, None, None), strict=True)),
}
_UNDER_SPEECH_TARGETS = dict(zip(BED_DB, (95, 80, 45, None), strict=True))


def tables(results: Results, data: Mapping[str, Any]) -> dict[str, Table]:
    """Ours come first, and the one with the default label is held to the targets."""
    names = sorted(results, key=lambda n: (not _is_ours(results[n]), n != Vlafp.name, n.lower()))
    tools = {n: {k: each["figures"] for k, each in results[n].items()} for n in names}
    ours = tools[names[0]] if names and _is_ours(results[names[0]]) else {}
    peers = [name for name in names if not _is_ours(results[name])]
    made = {
        "top1": _top1({n: tools[n] for n in names if n not in peers}, data),
        "peers": _peers({n: tools[n] for n in names[: bool(ours)] + peers}) if peers else None,
        "airings": _airings(tools, names[0] if ours else ""),
        "under_speech": "under_speech" in ours and _under_speech(ours["under_speech"]),
        "long_airings": "long_airings" in ours and _long_airings(ours["long_airings"]),
        "unrelated": "unrelated" in ours and _unrelated(ours["unrelated"]),
        "verdicts": "verdicts" in ours and _verdicts(ours["verdicts"]),
        "growth": "growth" in ours and _growth(ours["growth"]),
    }
    return {name: table for name, table in made.items() if table and table.rows}


def _is_ours(sections: Mapping[str, Any]) -> bool:
    return any("weights" in each for each in sections.values())


def _percent(share: float | None, target: float | None = None) -> str:
    if share is None:
        return "-"
    return _marked(f"{100 * share:.1f}", target is None or 100 * share >= target - 1e-6)


def _marked(text: str, is_met: bool) -> str:
    return text if is_met else f"**{text}**"


def _scores(cells: Iterable[Mapping[str, Any]]) -> list[float]:
    return [score for cell in cells for score in cell["scores"]]


def _share(scores: Sequence[float], above: float = 0) -> float | None:
    return sum(score > above for score in scores) / len(scores) if scores else None


def _clip_cells(sections: Mapping[str, Any]) -> dict[str, Any]:
    return {**sections.get("top1", {}), **sections.get("changes", {})}


def _false_share(cells: Sequence[Mapping[str, Any]], *, judged: bool = True) -> str:
    """All matches of absent clips, and those that are left without really shared audio."""
    if not (scores := _scores(cells)):
        return "-"
    matched = sum(map(bool, scores))
    left = (matched - sum(cell["shared"] for cell in cells)) / len(scores)
    rest = _marked(f"{100 * left:.2f}", left < 0.005 or not judged)
    return f"{100 * matched / len(scores):.2f} ({rest})"


def _top1(tools: Results, data: Mapping[str, Any]) -> Table:
    kinds, rows = list(data["references"]), []
    cells = {name: _clip_cells(sections) for name, sections in tools.items()}
    first = next(iter(tools), "")
    for label in [*TOP1, *CHANGES]:
        targets = {kind: (_TOP1_TARGETS | _OWN_TARGETS.get(kind, {})).get(label) for kind in kinds}
        columns = [
            " / ".join(
                _percent(_share(own.get(f"{label}/{kind}", {}).get("scores", [])), target)
                for kind, target in (targets if name == first else dict.fromkeys(kinds)).items()
            )
            for name, own in cells.items()
        ]
        if any(key.startswith(label) for own in cells.values() for key in own):
            rows.append([label, " / ".join(str(t or "-") for t in targets.values()), *columns])
    absent = {name: list(each.get("absent", {}).values()) for name, each in tools.items()}
    if any(absent.values()):
        shares = [_false_share(each, judged=name == first) for name, each in absent.items()]
        rows.append(["absent clips matched (less shared audio)", "under 0.5", *shares])
    references = ", ".join(f"{count} of {kind}" for kind, count in data["references"].items())
    sizes = "; ".join(f"{name}, {_clip_counts(sections)}" for name, sections in tools.items())
    note = f"{data['indexed_hours']:.1f} h indexed ({references}). Clips a cell: {sizes}."
    return Table([f"top-1, %: {' / '.join(kinds)}", "target", *tools], rows, note)


def _clip_counts(sections: Mapping[str, Any]) -> str:
    counts = [
        f"{len(cell['scores'])}{where}"
        for name, where in (("top1", ""), ("changes", " from the change of key on"))
        for cell in list(sections.get(name, {}).values())[:1]
    ]
    return ", ".join(
        [*counts, f"{len(_scores(sections.get('absent', {}).values()))} absent in all"]
    )


def _peers(tools: Results) -> Table:
    """On the clips that every tool was given."""
    cells = _in_common({name: _clip_cells(sections) for name, sections in tools.items()})
    absent = _in_common({name: sections.get("absent", {}) for name, sections in tools.items()})
    false = {name: [s for scores in own.values() for s in scores] for name, own in absent.items()}
    first = next(iter(tools))
    floors = {n: threshold_for(own, _share(false[first]) or 0) for n, own in false.items()}

    def both(name: str, scores: Sequence[float]) -> str:
        strict = "" if name == first else f" ({_percent(_share(scores, floors[name]))})"
        return _percent(_share(scores)) + strict

    rows = [
        [key.replace("/", ", "), *(both(name, own[key]) for name, own in cells.items())]
        for key in cells[first]
    ]
    rows.append(["absent clips matched", *(both(name, own) for name, own in false.items())])
    note = (
        f"The same {min(map(len, cells[first].values()), default=0)} clips a row, and "
        f"{len(false[first])} absent ones. In brackets: with the threshold raised, where need be, "
        f"until the tool matches no more absent clips than {first}."
    )
    return Table(["top-1, %", *tools], rows, note)


def _in_common(tools: Results) -> dict[str, dict[str, list[float]]]:
    keys = [key for key in next(iter(tools.values())) if all(key in own for own in tools.values())]
    counts = {key: min(len(own[key]["scores"]) for own in tools.values()) for key in keys}
    return {n: {k: own[k]["scores"][: counts[k]] for k in keys} for n, own in tools.items()}


def _airings(tools: Results, ours: str) -> Table:
    rows, agreement = [], []
    for name, sections in tools.items():
        for section, channel in ("airings", "distorted"), ("clean_airings", "undistorted"):
            is_main = name == ours and section == "airings"
            for label, log in sections.get(section, {}).get("logs", {}).items():
                if is_main or label == POOLED:
                    title = f"{channel}: {label}" + f" ({name})" * (name != ours)
                    rows.append([title, *_log_cells(log, judged=is_main and label == POOLED)])
    for label, n in tools.get(ours, {}).get("airings", {}).get("agreement", {}).items():
        file, pipe = (
            _percent(n[k] / n["named"] if n["named"] else None, 97) for k in ("file", "pipe")
        )
        agreement.append(
            f"`match` names {n['named']} of the {n['pieces']} {label} when they are cut out; of "
            f"those, `monitor` logs {file}% in a file and {pipe}% in a pipe."
        )
    columns = ["broadcast", "found", "false", "F1", "F1 by second", "boundaries: median, s"]
    note = " ".join(
        ["Targets: F1 97 and a median of 0.5 s; 97% of what `match` names.", *agreement]
    )
    return Table([*columns, "within 0.5 s"], rows, note)


def _log_cells(log: Mapping[str, Any], *, judged: bool) -> list[str]:
    median = log["boundary_seconds"]
    return [
        f"{log['found']} of {log['airings']}",
        str(log["false"]),
        _percent(log["f1"], 97 if judged else None),
        _percent(log["f1_by_second"]),
        "-" if median is None else _marked(f"{median:.2f}", median <= 0.5 or not judged),
        _percent(log["boundaries_within_half"]),
    ]


def _under_speech(figures: Mapping[str, Any]) -> Table:
    targets = _UNDER_SPEECH_TARGETS
    rows = [
        [
            kind,
            *(
                _percent(
                    figures[f"{db} dB/{kind}"]["seconds_share"], t if kind == "songs" else None
                )
                for db, t in targets.items()
            ),
        ]
        for kind in dict.fromkeys(key.split("/")[1] for key in figures)
    ]
    count = max((each["airings"] for each in figures.values()), default=0)
    faintest = [each for key, each in figures.items() if key.startswith(f"{BED_DB[-1]} dB")]
    found, aired = (sum(each[key] for each in faintest) for key in ("found", "airings"))
    note = (
        f"{count} passages a cell. At {BED_DB[-1]} dB, {found} of {aired} have a row. "
        f"Targets for songs: {' / '.join(str(t) for t in targets.values() if t)}."
    )
    return Table(["seconds logged under speech, %", *(f"{db} dB" for db in targets)], rows, note)


def _long_airings(figures: Mapping[str, Any]) -> Table:
    keys = ("plays", "logged", "one_row", "verdict", "end")
    rows = [[label, *(row[key] for key in keys)] for label, row in figures.items()]
    columns = ["plays", "logged", "as one row", "right verdict", f"end within {END_SECONDS:g} s"]
    return Table(["minutes of music", *columns], rows)


def _unrelated(figures: Mapping[str, Any]) -> Table:
    keys, figures = ("hours", "false", "logos", "unshared"), dict(figures)
    versions = figures.pop(VERSIONS, None)
    total = {key: sum(row[key] for row in figures.values()) for key in keys}
    rows = [
        [label, f"{row['hours']:.1f}", row["false"], row["logos"], row["unshared"]]
        for label, row in figures.items()
    ]
    rate = total["unshared"] / total["hours"]
    rows.append(
        [
            "an hour (target: under 0.1)",
            "",
            *(f"{total[key] / total['hours']:.2f}" for key in ("false", "logos")),
            _marked(f"{rate:.2f}", rate < 0.1),
        ]
    )
    columns = ["absent audio", "hours", "false airings", "of them, logos", "less shared audio"]
    note = ""
    if versions:
        minutes = 60 * versions["hours"]
        note = f"Rows in {minutes:.0f} min of {VERSIONS}: {versions['rows']}."
    return Table(columns, rows, note)


def _verdicts(figures: Mapping[str, Any]) -> Table:
    rows = []
    for label, row in figures.items():
        target = 100 if label == "unchanged" else 95
        shares = (
            _percent(row["logged"] / row["plays"]),
            _percent(row["right"] / row["plays"], target),
        )
        rows.append([label, *shares, target])
    same, piped = (sum(row[key] for row in figures.values()) for key in ("same", "piped"))
    first = next(iter(figures.values()))
    note = (
        f"{first['plays']} plays a row, of {first['different']} spots. A pipe gives the same rows "
        f"and verdicts as the file for {_marked(str(same), same == piped)} of {piped} plays."
    )
    return Table(["through MP3", "logged, %", "right, %", "target"], rows, note)


def _growth(figures: Mapping[str, Any]) -> Table:
    rows, first = [], None
    for size in figures.values():
        present, absent = (
            [cell for key, cell in size["cells"].items() if key.startswith(group)]
            for group in ("present", "absent")
        )
        share = _share(_scores(present)) or 0
        first = share if first is None else first
        top1 = _percent(share, 100 * first - 2)
        rows.append([f"{size['hours']:.1f}", top1, _false_share(absent)])
    note = f"{len(_scores(present))} clips, and as many absent ones. Target: lose at most 2 points."
    if "filler_hours" in size:
        note += (
            f" The filler is {size['filler_hours']:.0f} h, replayed at other speeds beyond that."
        )
    columns = ["catalogue, h", "top-1 of noisy 3 s clips, %", "absent matched (less shared audio)"]
    return Table(columns, rows, note)
