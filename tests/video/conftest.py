import pytest

from commands.conftest import _in_an_empty_folder, imagery  # noqa: F401
from video.support import encode, plant


@pytest.fixture(scope="session")
def planted():
    return plant()


@pytest.fixture
def clip(planted, tmp_path):
    return encode(tmp_path / "clip.mp4", planted.bytes)
