from unittest import mock

import pytest

from benchmarks.clips import write_video
from quatinpaint.cli.main import run_command
from tests.support import pan


@pytest.fixture(autouse=True, scope="session")
def one_worker_unless_asked():
    """Workers take longer to start than most tests take to run."""
    with mock.patch("quatinpaint.engines.executors.usable_cores", lambda: 1):
        yield


@pytest.fixture
def clip(tmp_path):
    """Eight exact RGB frames of 80x64, alone in their folder."""
    return write_video(tmp_path / "clip.mkv", pan())


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    """Run the command in this process, in the test's folder. Returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, status=0):
        found, printed = run_command(list(map(str, arguments))), capsys.readouterr()
        assert found == status, printed.err
        return printed

    return invoke
