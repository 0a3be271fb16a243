import warnings

import pytest


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def strictly():
    """Let any warning that a test does not expect fail it."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning, append=True)
        yield
