"""Fill the documents' tables from the result files."""

import argparse
import os
import re
from pathlib import Path
from typing import Any

from benchmarks.common.results import RESULTS_DIR, ROOT, Table, read_result

_BLOCK = re.compile(
    r"(?P<opening><!-- table (?P<name>[\w-]+)(\.(?P<key>[\w-]+))?( without (?P<column>.+?))? -->\n)"
    r"(?s:.*?)<!-- end -->"
)


def fill(document: str, folder: Path = RESULTS_DIR, link: str = "benchmarks/results") -> str:
    """`link` leads from the document to the result files. Each is named under its last table."""

    def block(match: re.Match[str]) -> str:
        name, result = match["name"], read_result(match["name"], folder)
        stored = result["tables"] if result else {}
        tables = [Table(**each) for key, each in stored.items() if match["key"] in (None, key)]
        parts = [_without(each, match["column"]).markdown() for each in tables] or ["Not run."]
        if result and all(each["name"] != name for each in _BLOCK.finditer(document, match.end())):
            parts.append(_source(result, name, link))
        return match["opening"] + "\n\n".join(parts) + "\n<!-- end -->"

    return _BLOCK.sub(block, document)


def _without(table: Table, column: str | None) -> Table:
    kept = [index for index, name in enumerate(table.columns) if name != column]
    columns, *rows = ([row[index] for index in kept] for row in (table.columns, *table.rows))
    return Table([*map(str, columns)], rows, table.note)


def _source(result: dict[str, Any], name: str, link: str) -> str:
    commits = " / ".join(dict.fromkeys(_recorded(result, "commit")))
    machines = " / ".join(dict.fromkeys(map(_machine, _recorded(result, "hardware"))))
    return f"<sub>[{name}.json]({link}/{name}.json), {commits}, {machines}</sub>"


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
