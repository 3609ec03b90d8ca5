"""Get the data, run the script behind each table of docs/benchmarks.md, and rewrite the table.

The command stands above its table, as <!-- rebuild: COMMAND -->. All of them take most of a day on
two cores. Rows that a run does not give, for want of their data, stay as they are.
"""

import argparse
import re
import shlex
import subprocess
import sys
from pathlib import Path

import data

HERE = Path(__file__).resolve().parent
PAGE = HERE.parent / "docs" / "benchmarks.md"
TABLE = re.compile(r"(<!-- rebuild: (.+) -->\n\n)((?:\|.*\n)+)")


def merged(old: list[str], new: list[str]) -> list[str]:
    """Replace the rows that the run gave, and keep the others under the run's columns."""
    before, after = ([cells(line) for line in table] for table in (old, new))
    kept = [dict(zip(before[0], row, strict=True)) for row in before[2:]]
    rows = [[each.get(column, "") for column in after[0]] for each in kept]
    # A row is known by as many of its first cells as tell it from the others.
    width = next(
        count
        for count in range(1, len(after[0]) + 1)
        if count == len(after[0])
        or all(len({tuple(row[:count]) for row in each}) == len(each) for each in (rows, after[2:]))
    )
    latest = {tuple(row[:width]): row for row in rows + after[2:]}
    heading = old[:2] if old[0] == new[0] else new[:2]
    return heading + [f"| {' | '.join(row)} |\n" for row in latest.values()]


def cells(line: str) -> list[str]:
    return [cell.strip() for cell in line.strip().strip("|").split("|")]


def table_from(command: str, folder: Path) -> list[str]:
    words = [re.sub("^DATA", lambda _: str(folder), word) for word in shlex.split(command)]
    run = subprocess.run([sys.executable, *words], cwd=HERE, stdout=subprocess.PIPE, text=True)
    return [] if run.returncode else re.findall(r"^\|.*\n", run.stdout, re.MULTILINE)


def rebuild(page: Path, folder: Path, only: str = "") -> list[str]:
    """Save the page after each table. Return the commands that failed."""
    failed = []
    for marker, command, old in TABLE.findall(page.read_text("utf-8")):
        if only not in command:
            continue
        print(command, file=sys.stderr)
        if new := table_from(command, folder):
            table = "".join(merged(old.splitlines(keepends=True), new))
            page.write_text(page.read_text("utf-8").replace(marker + old, marker + table), "utf-8")
        else:
            failed.append(command)
    return failed


if __name__ == "__main__":
    data.add_arguments(parser := argparse.ArgumentParser(description=__doc__))
    parser.add_argument("--only", default="", help="the tables whose command holds this text")
    given = parser.parse_args()
    for name in given.sets:
        data.provide(given.data, name, given.host)
    if failed := rebuild(PAGE, given.data.resolve(), given.only):
        sys.exit("These failed, and their tables are unchanged:\n" + "\n".join(failed))
