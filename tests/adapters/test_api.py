import pytest

import regpose_adapters


@pytest.mark.parametrize("name", regpose_adapters.__all__)
def test_every_public_name_can_be_imported(name):
    assert getattr(regpose_adapters, name).__name__ == name
