import pytest

from tests.monitoring.counting import Deaf
from vlafp_jax import matching
from vlafp_jax.monitoring.sources.retry import Retry


@pytest.fixture
def hurried(monkeypatch):
    """No matcher, and hardly any waiting."""
    pause = Retry.pause
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    monkeypatch.setattr(matching, "Monitor", Deaf)
    monkeypatch.setattr(Retry, "pause", lambda self, seconds: pause(self, min(seconds, 0.01)))
