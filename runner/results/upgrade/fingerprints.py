"""The fingerprints that earlier formats took of a user's code. They hashed less of it."""

from runner.results.definitions.manifest import Manifest


def earlier_fingerprint(manifest: Manifest, label: str, by_format: dict[int, str]) -> str | None:
    """Choose the fingerprint of the format that stored the label."""
    return by_format.get(manifest.record(label).setup.fingerprint_format)
