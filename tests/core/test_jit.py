"""The cache of compiled code, in a made-up package of the same name."""

import shutil
import subprocess
import sys
from pathlib import Path

from quatinpaint.core import jit

LOOP = """
from quatinpaint.core.jit import compiled
from quatinpaint.helper import helper

@compiled
def loop():
    return helper()
"""


def test_a_cut_file_or_a_changed_helper_compiles_again(tmp_path):
    (module := tmp_path.joinpath(*jit.__name__.split("."))).parent.mkdir(parents=True)
    shutil.copy(jit.__file__, module.with_suffix(".py"))
    package = tmp_path / "quatinpaint"
    for name, text in {"__init__": "", "core/__init__": "", "version": "VERSION = '1'", "loop": LOOP}.items():
        (package / f"{name}.py").write_text(text)

    def answer(returned):
        helper = f"from {jit.__name__} import inlined\n@inlined\ndef helper():\n    return {returned}\n"
        (package / "helper.py").write_text(helper)
        code = "from quatinpaint.loop import loop; print(loop(), len(loop.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-Bc", code], cwd=tmp_path, env={}, text=True).split()

    assert answer(1) == ["1", "0"]
    for kept in (0, 100):
        (file,) = Path(package).rglob("*.nbc")
        file.write_bytes(file.read_bytes()[:kept])
        assert answer(1) == ["1", "0"]
    assert answer(1) == ["1", "1"] and answer(2) == ["2", "0"]


def test_two_processes_that_save_at_once_keep_their_own_code(tmp_path, monkeypatch):
    first, second = (jit._CodeFiles(tmp_path, "loop", "stamp") for _ in range(2))
    replace = jit.os.replace

    def overtaken(draft, file):
        monkeypatch.undo()
        second.save("floats", "code for floats")
        replace(draft, file)

    monkeypatch.setattr(jit.os, "replace", overtaken)
    first.save("integers", "code for integers")
    assert [first.load(key) for key in ("integers", "floats")] == ["code for integers", "code for floats"]
