from hypothesis import given, settings
from hypothesis import strategies as st

from regpose_adapters.io.spreadsheet import escape_name, unescape_name


@settings(derandomize=True, database=None)
@given(st.text("'=+-@ \t\ra1"))
def test_a_name_never_starts_a_formula_and_comes_back_unchanged(name):
    cell = escape_name(name)
    assert not cell.startswith((*"=+-@", "\t", "\r"))
    assert unescape_name(cell) == name


def test_ordinary_names_are_written_as_they_are():
    assert [escape_name(name) for name in ("left ear", "'tis", "")] == ["left ear", "'tis", ""]
