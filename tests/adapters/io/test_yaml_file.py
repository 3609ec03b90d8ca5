import pytest

from regpose import RegposeError
from regpose_adapters.io.yaml_file import read_yaml

LAUGHS = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


def read(tmp_path, text):
    (tmp_path / "a.yaml").write_text(text, encoding="utf-8")
    return read_yaml(tmp_path / "a.yaml")


def test_values_stay_text_and_know_their_lines(tmp_path):
    file = read(tmp_path, "a: &s {001: 1e3}\nb:\n  - no\n  - null\nc:\nd: {<<: *s, e: 'null'}\n")
    shared = {"001": "1e3"}
    assert file.values == {"a": shared, "b": ["no", "null"], "c": None, "d": shared | {"e": "null"}}
    assert file.where("b", 1, "deeper").endswith("a.yaml, line 4")


def test_no_break_spaces_from_a_web_page_are_spaces(tmp_path):
    assert read(tmp_path, "a:\n\xa0\xa0b:\xa0c\xa0d").values == {"a": {"b": "c\xa0d"}}


def test_a_tag_builds_nothing(tmp_path):
    file = read(tmp_path, f"a: !!python/object/apply:os.mkdir ['{tmp_path / 'ran'}']")
    assert file.values == {"a": [str(tmp_path / "ran")]}
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        pytest.param(LAUGHS, "values is more than", id="aliases"),
        pytest.param("a: " + "[" * 5000, "levels of nesting", id="nesting"),
        pytest.param("a: " + "x" * 2**21, "bytes is more than", id="size"),
        ("a: &a [*a]", r"\*a is not defined"),
        ("a: *.mp4", "in quotes"),
        ("a: 1\na: 2", "line 2: `a` is given twice"),
        ('a: "C:\\mice\\x.mp4"', "line 1: .*Windows path in single quotes"),
        ("a:\n\tb: 1", "line 2: .*spaces, not tabs"),
        ("a: [1, 2\nb: 3", "line 2: this is not valid YAML"),
        ("labels:config.yaml", "a space follows each colon"),
        ("a: 1\n---\nb: 2", "not one set"),
        ("a: \x01", "not valid YAML"),
    ],
)
def test_a_fault_is_named_with_its_remedy(tmp_path, text, message):
    with pytest.raises(RegposeError, match=f"a.yaml.*{message}"):
        read(tmp_path, text)
