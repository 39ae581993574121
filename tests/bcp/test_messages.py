import pytest

from bcp.messages import as_flag


@pytest.mark.parametrize(("value", "shown"), [(None, ""), (True, ""), (1, " 1"), (1.0, " 1.0"), (0, " 0")])
def test_a_flag_is_shown_with_any_number(value, shown):
    assert as_flag("max_moves", value) == f"--max-moves{shown}"
