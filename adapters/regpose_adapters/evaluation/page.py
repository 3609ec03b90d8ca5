"""The parts of a report: one HTML file that runs no script and loads nothing."""

from collections.abc import Iterable, Mapping
from html import escape
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

from regpose_adapters.evaluation.summary import Table
from regpose_adapters.io.staging import staged_files

REPORT, NUMBERS = "report.html", "report.json"

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def publish(folder: Path, html: str, json: str) -> None:
    """Write a report's HTML and JSON into `folder`, replacing earlier ones."""
    with staged_files(folder, overwrite=True) as new:
        (new / REPORT).write_text(html, encoding="utf-8", errors="replace")
        (new / NUMBERS).write_text(json + "\n", encoding="utf-8")


def page(kind: str, project: str, *parts: str) -> str:
    """Return a whole HTML document. `parts` are HTML already, and all other text is escaped."""
    name, style = escape(Path(project).parent.name), files(__package__) / "report.css"
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{name}: regpose {kind}</title><style>{style.read_text('utf-8')}</style></head>\n"
        f'<body><header><p class="kind">regpose {kind}</p><h1>{name}</h1></header>\n'
        f"<main>{''.join(parts)}</main>\n"
        f"<footer>regpose {version('regpose')} · {escape(project)}</footer></body></html>\n"
    )


def section(title: str, *parts: str) -> str:
    """Return a titled section around HTML `parts`."""
    return f"<section><h2>{escape(title)}</h2>{''.join(parts)}</section>\n"


def paragraph(text: str, style: str = "") -> str:
    """Return plain text as a paragraph with the CSS class `style`."""
    return f'<p class="{style}">{escape(text)}</p>'


def beside(*parts: str) -> str:
    """Return HTML `parts` laid out side by side."""
    return f'<div class="beside">{"".join(f"<div>{part}</div>" for part in parts)}</div>'


def notes(texts: Iterable[str]) -> str:
    """Return plain texts as a list, or nothing if there are none."""
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f'<ul class="notes">{items}</ul>' if items else ""


def table(content: Table, style: str = "") -> str:
    """Return a table of plain text as HTML, with the CSS class `style`."""

    def row(cells: Iterable[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row(cells, "td") for cells in content.rows)
    head = f"<thead>{row(content.header, 'th')}</thead>"
    return f'<div class="scroll"><table class="{style}">{head}<tbody>{body}</tbody></table></div>'


def facts(values: Mapping[str, Any], style: str = "facts") -> str:
    """Return names and their values as a definition list."""
    items = (
        f"<div><dt>{escape(name)}</dt><dd>{escape(str(value))}</dd></div>"
        for name, value in values.items()
    )
    return f'<dl class="{style}">{"".join(items)}</dl>'


def settings(title: str, values: Mapping[str, Any]) -> str:
    """Return a collapsed list of settings, with nested keys joined by dots."""
    listed = facts(dict(_flat(values)), "facts settings")
    return f"<details><summary>{escape(title)}</summary>{listed}</details>"


def _flat(values: Mapping[str, Any], prefix: str = "") -> Iterable[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", "not set" if value is None else value
