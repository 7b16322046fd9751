import pytest

from tests.studio import enter_studio


@pytest.fixture
def studio(tmp_path_factory, tmp_path, monkeypatch):
    enter_studio(tmp_path_factory, tmp_path, monkeypatch)


@pytest.fixture
def client(studio):
    from tests.server.serving import serving

    with serving() as client:
        yield client
