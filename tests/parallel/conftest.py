import pytest

from orbitlift.groups.walk import Walk


@pytest.fixture
def small_pieces(monkeypatch):
    """Cuts even a small walk into many pieces, in this process."""
    monkeypatch.setitem(Walk.run.__kwdefaults__, "work", 5_000)
