"""A program written against release 0.1.0 must keep working."""

import json
from pathlib import Path

import pytest

from regpose_adapters.project.file import KEYS
from tests.compatibility.interface import public_interface

RELEASED = json.loads((Path(__file__).parent / "release_0.1.0/interface.json").read_text())
TODAY = public_interface(KEYS)


@pytest.mark.parametrize("kind", ["routes", "project_keys", "settings"])
def test_no_released_name_is_gone(kind):
    assert set(RELEASED[kind]) <= set(TODAY[kind])


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_command_keeps_its_flags_and_choices(command):
    assert set(RELEASED["commands"][command]) <= set(TODAY["commands"][command])


@pytest.mark.parametrize("name", RELEASED["python"])
def test_a_public_name_keeps_its_members_and_their_parameters(name):
    for member, before in RELEASED["python"][name].items():
        now = TODAY["python"][name][member]
        positional = [each for each in before if not each.startswith("*")]
        assert now[: len(positional)] == positional, member
        assert set(before) <= set(now), member
        assert all(each.endswith("=") for each in set(now) - set(before)), member
