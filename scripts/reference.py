"""Write the manual's API, command and settings references from the code."""

import inspect
import json
import re
from collections.abc import Iterator
from pathlib import Path

import click
from pydantic import BaseModel

import regpose
import regpose_adapters
from regpose import settings
from regpose.measures.options import MeasureOptions
from regpose_cli.main import main

FOLDER = Path(__file__).parents[1] / "docs" / "reference"
NOTICE = "<!-- Written by scripts/reference.py. Edit the code, not this file. -->"

SETTINGS = """# Settings

The default preset needs none. Settings go under `settings` in [project.yaml](project.md), or into
`regpose.Settings`. With no default, regpose estimates the value or reads it from the file.
One marked ◆ takes a single value, or a mapping from recording names to values. Frames count from 0,
and a still's number is its place in its sorted folder."""
MEASURES = "These go under `measures`. Lengths are in centimetres, or in pixels with no scale.\n\n"
GROUPS = {
    "General": settings.GeneralSettings,
    "Phases": settings.Phase,
    "Stacks": settings.MediaSettings,
    "Nuclei": settings.NucleiSettings,
    "Worm head": settings.WormHeadSettings,
    "Dendrite": settings.DendriteSettings,
    "Worms": settings.WormsSettings,
    "Measures": MeasureOptions,
}


def settings_table(model: type[BaseModel]) -> str:
    rows = ["| Setting | Default | Meaning |", "|---|---|---|"]
    for name, field in model.model_fields.items():
        default = "" if field.default is None else f"`{json.dumps(field.default).strip(chr(34))}`"
        mark = " ◆" * ("dict[" in str(field.annotation))
        rows.append(f"| `{name}`{mark} | {default} | {' '.join(field.description.split())} |")
    return "\n".join(rows)


def settings_page() -> Iterator[str]:
    yield SETTINGS
    for title, model in GROUPS.items():
        yield f"## {title}\n\n{MEASURES * (model is MeasureOptions)}{settings_table(model)}"


def command_sections(command: click.Command, name: str, parent=None) -> Iterator[str]:
    context = click.Context(command, parent, name, terminal_width=96, **command.context_settings)
    yield f"## {context.command_path}\n\n```text\n{command.get_help(context)}\n```"
    for child in command.list_commands(context) if isinstance(command, click.Group) else ():
        yield from command_sections(command.get_command(context, child), child, context)


def described(name: str, value: object, level: str) -> str:
    """A heading, the call without its annotations, and the docstring."""
    call = ""
    if inspect.isfunction(value):
        signature = inspect.signature(value)
        shown = [each for each in signature.parameters.values() if each.name not in ("self", "cls")]
        plain = signature.replace(
            parameters=[each.replace(annotation=each.empty) for each in shown],
            return_annotation=signature.empty,
        )
        call = f"`{name}{re.sub(r'<function (.+?) at .+?>', lambda m: m[1], str(plain))}`\n\n"
    summary, _, details = inspect.getdoc(value).replace("``", "`").partition("\n\n")
    return f"{level} {name}\n\n{call}{summary}" + f"\n\n```text\n{details}\n```" * bool(details)


def api_page() -> Iterator[str]:
    yield "# Python API"
    for package in (regpose, regpose_adapters):
        yield f"## {package.__name__}"
        for name in package.__all__:
            yield described(name, value := getattr(package, name), "###")
            for key, member in vars(value).items() if inspect.isclass(value) else ():
                member = getattr(member, "__func__", member)
                has_text = isinstance(member, property) or inspect.isfunction(member)
                if has_text and member.__doc__ and not key.startswith("_"):
                    yield described(f"{name}.{key}", member, "####")


def pages() -> dict[Path, str]:
    parts = {
        "settings.md": settings_page(),
        "commands.md": ["# Commands", *command_sections(main, "regpose")],
        "api.md": api_page(),
    }
    return {FOLDER / name: "\n\n".join([*each, NOTICE]) + "\n" for name, each in parts.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
