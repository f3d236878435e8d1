import pytest

from orbitlift.groups import walk


@pytest.fixture
def small_pieces(monkeypatch):
    """Cuts even a small walk into many pieces, in this process."""
    monkeypatch.setattr(walk.Subtrees, "length", 2e-4)
