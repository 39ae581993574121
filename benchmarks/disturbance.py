"""How much time our own processes take from timed trials, on an idle machine."""

import subprocess
import tempfile
from pathlib import Path

import pyarrow as pa
import yaml

import runner
from benchmarks.common import BIN, show
from runner.planning.config import find_config
from runner.results.reading.disturbance import TIME_COLUMNS, lost_its_time


def _measure(what: str, config: dict[str, object], runs: int) -> None:
    disturbed = 0
    count = 0
    worst = 0.0
    shares = []
    for _ in range(runs):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "config.yaml")
            path.write_text(yaml.safe_dump(config))
            # `run_measured` would itself take time from the trials.
            command = [BIN / "bcp-run", path, "--out", Path(folder, "out"), "--trials=1"]
            subprocess.run(list(map(str, command)), check=True, capture_output=True)
            trials = runner.load_results(Path(folder, "out"))
        disturbed += int(lost_its_time(pa.Table.from_pandas(trials[TIME_COLUMNS])).sum())
        count += len(trials)
        worst = max(worst, (trials["waited_seconds"] / trials["time_limit"]).max())
        shares.append(trials["waited_seconds"].sum() / trials["seconds"].sum())
    lost = f"time lost {min(shares):.1%} to {max(shares):.1%}, by the worst trial {worst:.0%}"
    show(f"{what}, {runs} runs", f"{disturbed} of {count:,} trials disturbed; {lost}")


def short_trials() -> None:
    config = yaml.safe_load(find_config("equal-time").read_text(encoding="utf-8"))
    for entry in config["algorithms"].values():
        entry["time_limit"] = 0.1
    _measure("`equal-time` with limits of 0.1 s", config, runs=10)


def equal_time() -> None:
    _measure("`equal-time`", yaml.safe_load(find_config("equal-time").read_text(encoding="utf-8")), runs=10)
