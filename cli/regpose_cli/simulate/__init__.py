"""`regpose simulate`: synthetic recordings with exact truth.

Each public module here is one kind, and exposes its `command`.
"""

import importlib
import pkgutil

import click

from regpose.errors import did_you_mean


class _Kinds(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        names = (module.name for module in pkgutil.iter_modules(__path__))
        return sorted(name.replace("_", "-") for name in names if not name.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in (kinds := self.list_commands(ctx)):
            return importlib.import_module(f"{__name__}.{cmd_name.replace('-', '_')}").command
        if not cmd_name.startswith("-") and not ctx.resilient_parsing:
            ctx.fail(f"There is no simulator '{cmd_name}'. {did_you_mean(cmd_name, kinds)}")
        return None


@click.group(
    cls=_Kinds, subcommand_metavar="KIND OUT [OPTIONS]", context_settings={"show_default": True}
)
def command() -> None:
    """Draw a synthetic recording whose truth is known."""
