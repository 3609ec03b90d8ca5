"""The public interface of the installed regpose, as plain data that a release can be pinned by."""

import dataclasses
import inspect

import click

import regpose
import regpose_adapters
from regpose_cli.main import main
from regpose_cli.review import edit_routes, job_routes, view_routes


def public_interface(project_keys):
    return {
        "python": {
            f"{package.__name__}.{name}": _describe(getattr(package, name))
            for package in (regpose, regpose_adapters)
            for name in package.__all__
        },
        "commands": dict(_commands(main, "regpose")),
        "routes": sorted(
            f"{method} {route.path}"
            for module in (view_routes, edit_routes, job_routes)
            for route in module.router.routes
            for method in route.methods
        ),
        "project_keys": sorted(project_keys),
        "settings": sorted(regpose.Settings.model_fields),
    }


def _describe(value):
    if inspect.isfunction(value):
        return {"call": _parameters(value)}
    if not inspect.isclass(value) or value is regpose.Settings:
        return {}
    members = {"call": _parameters(value.__init__)} if "__init__" in vars(value) else {}
    if dataclasses.is_dataclass(value):
        members |= {field.name: [] for field in dataclasses.fields(value)}
    for name in (name for name in vars(value) if not name.startswith("_")):
        member = getattr(value, name)
        members[name] = _parameters(member) if inspect.isroutine(member) else []
    return members


def _parameters(function):
    """In order. A name ends in `=` if it is optional, and starts with `*` if keyword-only."""
    return [
        "*" * (each.kind is each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in inspect.signature(function).parameters.values()
    ]


def _commands(command, name):
    flags = []
    for parameter in command.params:
        spellings = [*parameter.opts, *parameter.secondary_opts]
        choices = getattr(parameter.type, "choices", ())
        flags += spellings + [f"{spellings[0]} {choice}" for choice in choices]
    yield name, flags
    if isinstance(command, click.Group):
        context = click.Context(command)
        for child in command.list_commands(context):
            yield from _commands(command.get_command(context, child), f"{name} {child}")
