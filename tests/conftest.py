import pytest


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    """Keep the tests' video indexes out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("REGPOSE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
