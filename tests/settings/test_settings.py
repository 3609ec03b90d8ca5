import re

from ruamel.yaml import YAML

from regpose.settings import Settings, frame_numbers
from tests.support import REPOSITORY


def test_the_presets_suggestions_are_valid_settings():
    text = (REPOSITORY / "configs/behaviour.yaml").read_text(encoding="utf-8")
    lines = re.findall(r"^# ([a-z_]+:.*|  - .*)$", text, re.MULTILINE)
    assert len(Settings(**YAML().load("\n".join(lines))).phases) == 3


def test_ranges_include_both_ends_and_stop_at_the_last_frame():
    assert frame_numbers([0, "3-5", "8-999999999999", 50], 10) == {0, 3, 4, 5, 8, 9}
