"""BAF: television recordings, the music in them, and three people's annotations of it."""

from dataclasses import dataclass
from pathlib import Path

from vlafp_jax.datasets.collection import audio_under, resolve
from vlafp_jax.datasets.sheets import read_rows
from vlafp_jax.errors import DatasetError

ANNOTATIONS = "cross_annotations.csv"
TAGS = ("single", "majority", "unanimity")
LONGEST_SECONDS = 10.0


@dataclass(frozen=True)
class Annotation:
    query: str
    reference: str
    start: float  # seconds into the query
    end: float
    tag: str


@dataclass(frozen=True)
class Pair:
    """A broadcast, a reference, and where every annotator heard the one in the other."""

    query: Path
    reference: Path
    spans: tuple[tuple[float, float], ...]


def read_annotations(path: Path) -> list[Annotation]:
    annotations = []
    for row in read_rows(path, ("query", "reference", "query_start", "query_end", "x_tag")):
        start, end = row.seconds("query_start"), row.seconds("query_end")
        tag = row.text("x_tag").lower()
        if tag not in TAGS:
            raise DatasetError(f"{row.place}: x_tag is {tag!r}; use one of {', '.join(TAGS)}")
        if end < start:
            raise DatasetError(f"{row.place}: query_end is before query_start; correct it")
        annotations.append(Annotation(row.text("query"), row.text("reference"), start, end, tag))
    return annotations


def paper_pairs(data_dir: str | Path | None) -> list[Pair]:
    """The pairs that all three annotators agree on, for under 10 s in all."""
    root = _root(resolve(data_dir))
    spans: dict[tuple[str, str], set[tuple[float, float]]] = {}
    for found in read_annotations(root / ANNOTATIONS):
        if found.tag == "unanimity":
            spans.setdefault((found.query, found.reference), set()).add((found.start, found.end))
    queries, references = _by_name(root / "queries"), _by_name(root / "references")
    pairs = []
    for (query, reference), heard in sorted(spans.items()):
        if sum(end - start for start, end in heard) >= LONGEST_SECONDS:
            continue
        for name, present in ((query, queries), (reference, references)):
            if name not in present:
                raise DatasetError(f"{root}: {name} is annotated but missing; unpack BAF again")
        pairs.append(Pair(queries[query], references[reference], tuple(sorted(heard))))
    if not pairs:
        raise DatasetError(
            f"{root / ANNOTATIONS}: no unanimous pair under 10 s; use BAF's own file"
        )
    return pairs


def _root(data_dir: Path) -> Path:
    for name in ("BAF", "baf", "baf-dataset", "."):
        if (data_dir / name / ANNOTATIONS).exists():
            return data_dir / name
    raise DatasetError(
        f"{data_dir / 'BAF' / ANNOTATIONS}: missing; request BAF (Zenodo record 6868083) "
        f"and unpack it in {data_dir / 'BAF'}"
    )


def _by_name(folder: Path) -> dict[str, Path]:
    return {name: path for path in audio_under(folder) for name in (path.name, path.stem)}
