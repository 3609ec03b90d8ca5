"""The `regpose` command: finds its subcommands, and turns their failures into plain messages."""

import atexit
import errno
import gc
import importlib
from typing import Any

import click

from regpose.errors import RegposeError, did_you_mean
from regpose_cli import console
from regpose_cli.console import explain_environment

COMMANDS = (
    *("init", "suggest", "propagate", "fit", "discover", "review", "evaluate", "compare"),
    *("measure", "export", "convert", "render", "traces"),
    *("simulate", "train", "check-device", "info"),
)
"""In the order of a day's work. Each is `command` in the module of its name."""

INTERRUPTED = 130  # What shells report for Ctrl-C.

_REMEDIES = {
    errno.ENOSPC: "Free some space, then run the command again.",
    errno.EDQUOT: "Free some space, then run the command again.",
    errno.EACCES: "Check its permissions, and that no other program has it open.",
    errno.EROFS: "Choose a folder that you can write to.",
}


class _Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        console.tolerate_any_text()
        # Searching torch's many objects for garbage at exit takes a second.
        atexit.register(gc.freeze)
        return super().main(*arguments, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return importlib.import_module(f"regpose_cli.{cmd_name.replace('-', '_')}").command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name = args[0]
        if name not in COMMANDS and not name.startswith("-") and not ctx.resilient_parsing:
            ctx.fail(f"There is no command '{name}'. {did_you_mean(name, COMMANDS)}")
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with console.plain_warnings():
                return super().invoke(ctx)
        except BrokenPipeError:
            raise  # As in `regpose ... | head`; click ends quietly.
        except RegposeError as error:
            console.error(str(error))
        except OSError as error:
            console.error(_explain(error))
        except KeyboardInterrupt as interrupt:
            console.note(" ".join(["Stopped.", *getattr(interrupt, "__notes__", [])]))
            raise click.exceptions.Exit(INTERRUPTED) from None
        except Exception as error:
            if not (message := explain_environment(error)):
                raise
            console.error(message)
        raise click.exceptions.Exit(1)


def _explain(error: OSError) -> str:
    place = f"{error.filename}: " if error.filename else ""
    remedy = _REMEDIES.get(error.errno or 0, "")
    return f"{place}{error.strerror or error}. {remedy}".strip()


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="regpose", prog_name="regpose")
def main() -> None:
    """Track keypoints through whole recordings from about ten labelled frames.

    Start with `regpose propagate` on a DeepLabCut config.yaml or a SLEAP file, or with
    `regpose init` on a video that has no labels yet, or on a microscope's stack.
    """
