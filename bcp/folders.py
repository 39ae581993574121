"""Where downloads and compiled kernels are kept."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    """`BCP_CACHE`, or else the user's cache folder."""
    chosen = os.environ.get("BCP_CACHE")
    return Path(chosen).expanduser().absolute() if chosen else user_cache_path("band-collocation")
