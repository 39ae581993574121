from collections import Counter

from tests.support import ROOT


def test_no_two_source_files_share_a_name():
    names = Counter(path.name for package in ("bcp", "runner") for path in (ROOT / package).rglob("*.py"))
    assert {name for name, count in names.items() if count > 1} == {"__init__.py", "errors.py"}
