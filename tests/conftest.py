import pytest

from tests.support import pan, write_video


@pytest.fixture
def clip(tmp_path):
    """Eight exact RGB frames of 80x64, alone in their folder."""
    return write_video(tmp_path / "clip.mkv", pan())
