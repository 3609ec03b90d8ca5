"""A program written against any release must keep working."""

import json
from pathlib import Path

import pytest

from regpose_adapters.project.file import KEYS
from tests.compatibility.interface import public_interface

RELEASES = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(Path(__file__).parent.glob("release_*/interface.json"))
}
TODAY = public_interface(KEYS)


def released(kind):
    return [(release, name) for release, offered in RELEASES.items() for name in offered[kind]]


@pytest.mark.parametrize("kind", ["routes", "project_keys", "settings"])
def test_no_released_name_is_gone(kind):
    assert {name for _, name in released(kind)} <= set(TODAY[kind])


@pytest.mark.parametrize(("release", "command"), released("commands"))
def test_a_command_keeps_its_flags_and_choices(release, command):
    assert set(RELEASES[release]["commands"][command]) <= set(TODAY["commands"][command])


@pytest.mark.parametrize(("release", "name"), released("python"))
def test_a_public_name_keeps_its_members_and_their_parameters(release, name):
    for member, before in RELEASES[release]["python"][name].items():
        now = TODAY["python"][name][member]
        positional = [each for each in before if not each.startswith("*")]
        assert now[: len(positional)] == positional, member
        assert set(before) <= set(now), member
        assert all(each.endswith("=") for each in set(now) - set(before)), member
