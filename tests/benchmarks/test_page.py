import pytest

from benchmarks.harness import with_section


@pytest.mark.parametrize("old", ["", "old\n"])
def test_a_table_replaces_only_its_own_section(old):
    page = "<!-- a -->\n{}<!-- end -->\nProse\n<!-- b -->\nother\n<!-- end -->\n"
    assert with_section(page.format(old), "a", "new") == page.format("new\n")
