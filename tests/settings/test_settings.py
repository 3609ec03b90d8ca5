import re

import pytest
from ruamel.yaml import YAML

from regpose.settings import Phase, Settings, frame_numbers
from tests.support import REPOSITORY


@pytest.mark.parametrize("kind", [Settings, Phase])
def test_the_manual_lists_every_setting_with_its_default(kind):
    manual = "\n".join(page.read_text("utf-8") for page in REPOSITORY.glob("docs/*.md"))
    heading = "Phase key" if kind is Phase else "Setting"
    text = "".join(re.findall(rf"^\| {heading} \| Default .*\n((?:\|.*\n)+)", manual, re.MULTILINE))
    listed = dict(re.findall(r"^\| `(\w+)`[ ◆]*\| (.*?) \|", text, re.MULTILINE))
    assert set(listed) == set(kind.model_fields)
    for name, field in kind.model_fields.items():
        if isinstance(field.default, bool | int | float | str):
            assert listed[name] == f"`{str(field.default).lower()}`"


def test_the_presets_suggestions_are_valid_settings():
    text = (REPOSITORY / "configs/behaviour.yaml").read_text(encoding="utf-8")
    lines = re.findall(r"^# ([a-z_]+:.*|  - .*)$", text, re.MULTILINE)
    assert len(Settings(**YAML().load("\n".join(lines))).phases) == 3


def test_ranges_include_both_ends_and_stop_at_the_last_frame():
    assert frame_numbers([0, "3-5", "8-999999999999", 50], 10) == {0, 3, 4, 5, 8, 9}
