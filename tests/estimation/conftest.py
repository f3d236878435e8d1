import pytest

from orbitlift.api.attempts import Attempt
from orbitlift.errors import LimitError


@pytest.fixture
def never_exact(monkeypatch):
    """Sends even a small model down the approximate path."""

    def refuse(*_, **__):
        raise LimitError("no exact attempt")

    monkeypatch.setattr(Attempt, "_plan", refuse)
