"""Runs a plan on Ray. Nothing outside this package imports Ray."""

import os

# Ray reads these when it is imported.
os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
os.environ["RAY_ENABLE_UV_RUN_RUNTIME_ENV"] = (
    "0"  # or under `uv run`, Ray packs the folder and rebuilds the environment
)
os.environ.setdefault("RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO", "0")
