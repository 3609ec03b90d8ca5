"""Writing arenas into a project file that a person has typed."""

import pytest

from regpose import RegposeError, Space
from regpose_adapters.io.yaml_file import read_yaml
from regpose_adapters.study.spaces import space_of, write_spaces
from tests.floors import FLOOR, TILTED
from tests.studies import SPACE

TYPED = (
    "# My study\nvideos: [001.mp4, no.mp4]  # Monday's\nsettings:\n  # animals: 2\noutput: 1e3\n"
)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_comments_and_odd_names_survive(tmp_path, newline):
    path = tmp_path / "project.yaml"
    path.write_text(
        TYPED + "space:\n  001: {line: [[0, 0], [9, 0]], length_cm: 1}\n", newline=newline
    )
    zoned = Space(
        **TILTED.model_dump()
        | {"zones": {x: {"circle": (1, 2, 3.5)} for x in ("null", "a: #b", "7")}}
    )
    write_spaces(path, {"001": FLOOR, "no": zoned})
    file = read_yaml(path)
    assert (space_of(file, "001"), space_of(file, "no")) == (FLOOR, zoned)
    assert path.read_bytes().startswith(TYPED.replace("\n", newline).encode())


@pytest.mark.parametrize(
    "text",
    [
        "videos:   [a.mp4]",
        "videos:   [a.mp4]\n# The end\n",
        "# Ünï 🐁\nspace:\n  b: {length_cm: 1}\n# The films\nvideos:   [a.mp4]\n",
    ],
)
def test_the_other_lines_stay_as_they_were_typed(tmp_path, text):
    (path := tmp_path / "project.yaml").write_text(text, "utf-8")
    write_spaces(path, {"a": FLOOR})
    written = path.read_text("utf-8").splitlines()
    assert [line for line in written if line in text.splitlines()] == text.splitlines()
    assert space_of(read_yaml(path), "a") == FLOOR


def test_a_recording_goes_on_following_what_it_shares_with_the_others(tmp_path):
    path = tmp_path / "project.yaml"
    path.write_text(SPACE)
    shared = space_of(read_yaml(path), "a")
    write_spaces(path, {"a": shared.model_copy(update={"corners": TILTED.corners}), "b": Space()})
    path.write_text(path.read_text().replace("centre", "middle"))
    own = space_of(read_yaml(path), "a")
    assert (own.corners, list(own.zones)) == (TILTED.corners, ["middle"])
    assert space_of(read_yaml(path), "b") == Space()


def test_a_file_that_would_change_otherwise_is_left_alone(tmp_path):
    path, text = tmp_path / "project.yaml", "space: &all {a: {length_cm: 1}}\nmeasures: *all\n"
    path.write_text(text)
    with pytest.raises(RegposeError, match="left as it is"):
        write_spaces(path, {"a": FLOOR})
    assert path.read_text() == text
