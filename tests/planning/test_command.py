"""A word in a command reaches the program as it is, in each shell."""

import subprocess

import pytest

from quatinpaint.planning.command import quoted


def test_a_word_survives_sh():
    word = "a 'b' \"c\" $d `e` \\f;*"
    assert subprocess.check_output(["sh", "-c", f"printf %s {quoted(word, 'sh')}"], text=True) == word


@pytest.mark.parametrize("word", ["D:\\old tapes\\", "D:\\a b\\\\", "a b\\c.mkv"])
def test_for_cmd_backslashes_are_doubled_as_the_c_runtime_wants(word):
    assert quoted(word, "cmd") == subprocess.list2cmdline([word])


def test_for_cmd_a_variable_is_not_expanded():
    assert quoted("a\\%PATH% b", "cmd") == r'"a\\"^%"PATH"^%" b"'


@pytest.mark.parametrize("mark", "'\u2018\u2019\u201a\u201b")
def test_for_powershell_every_kind_of_quote_is_doubled(mark):
    assert quoted(f"it{mark}s", "powershell") == f"'it{mark}{mark}s'"
