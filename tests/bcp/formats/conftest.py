import warnings

import pytest

import bcp


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        """The instance, and what was said about it."""
        (tmp_path / "net").write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            instance = bcp.read(tmp_path / "net", [100, 185, 340], **options)
        return instance, " ".join(str(warning.message) for warning in said)

    return read
