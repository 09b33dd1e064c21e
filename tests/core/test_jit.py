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
    for pattern, kept in (("*.nbi", 0), ("*.nbc", 100)):
        (file,) = Path(package).rglob(pattern)
        file.write_bytes(file.read_bytes()[:kept])
        assert answer(1) == ["1", "0"]
    assert answer(1) == ["1", "1"] and answer(2) == ["2", "0"]
