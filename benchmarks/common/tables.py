"""Fill the documents' tables from the result files."""

import argparse
import os
import re
from pathlib import Path
from typing import Any

from benchmarks.common.results import RESULTS_DIR, ROOT, Table, read_result

_BLOCK = re.compile(r"(<!-- table ([\w-]+)(?:\.([\w-]+))? -->\n).*?(<!-- end -->)", re.DOTALL)


def fill(document: str, folder: Path = RESULTS_DIR, link: str = "benchmarks/results") -> str:
    """`link` leads from the document to the result files."""

    def block(match: re.Match[str]) -> str:
        opening, name, key, closing = match.groups()
        return f"{opening}{_render(read_result(name, folder), name, key, link)}\n{closing}"

    return _BLOCK.sub(block, document)


def _render(result: dict[str, Any] | None, name: str, key: str | None, link: str) -> str:
    tables = [t for k, t in result["tables"].items() if key in (None, k)] if result else []
    if not result or not tables:
        return "Not run."
    commits = " / ".join(dict.fromkeys(_recorded(result, "commit")))
    machines = " / ".join(dict.fromkeys(map(_machine, _recorded(result, "hardware"))))
    source = f"<sub>[{name}.json]({link}/{name}.json), {commits}, {machines}</sub>"
    return "\n\n".join([*(Table(**table).markdown() for table in tables), source])


def _recorded(record: object, key: str) -> list[Any]:
    """Runs merge into one file, and each part names its own. The last run's comes first."""
    if not isinstance(record, dict):
        return []
    own = [record[key]] if key in record else []
    return own + [each for part in record.values() for each in _recorded(part, key)]


def _machine(hardware: dict[str, Any]) -> str:
    cores = f"{hardware['cores']} core{'s' * (hardware['cores'] != 1)} of {hardware['cpu']}"
    return ", ".join([cores, *hardware["accelerators"]])


def main() -> None:
    parser = argparse.ArgumentParser(description="Fill the documents from the result files.")
    parser.add_argument("--check", action="store_true", help="fail if one is out of date")
    parser.add_argument("--results_dir", type=Path, default=RESULTS_DIR)
    parser.add_argument("--document", type=Path, help="by default, BENCHMARKS.md and docs/*.md")
    options = parser.parse_args()
    documents = [ROOT / "BENCHMARKS.md", *sorted((ROOT / "docs").glob("*.md"))]
    for document in [options.document] if options.document else documents:
        before = document.read_text(encoding="utf-8")
        link = Path(os.path.relpath(options.results_dir, document.parent)).as_posix()
        if (after := fill(before, options.results_dir, link)) != before:
            if options.check:
                raise SystemExit(f"{document}: out of date; run python -m benchmarks.tables")
            document.write_text(after, encoding="utf-8")
