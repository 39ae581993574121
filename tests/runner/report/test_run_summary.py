"""A run ends on its summary, and leaves the rest to `bcp report`."""

import re
import signal

import pytest

import runner
from bcp import library
from runner.planning.config import shipped_configs
from runner.report.formats.run_summary import render_summary
from runner.report.tables.build import build_report
from runner.results.storage.manifest_file import read_manifest, write_manifest
from tests.runner.folders import in_paper, store
from tests.support import cli

LABELS = ["mine", "theirs", "third"]
COSTS = {label: {f"i{k}": [100 + lead * (k + 1)] * 2 for k in range(4)} for lead, label in enumerate(LABELS)}


def summary(folder, **options):
    text = render_summary(build_report([folder]), by_instance=False, **options)
    assert text.count("\n") <= 50
    return " ".join(text.split())


def test_three_algorithms_beside_the_papers_get_their_summary_and_the_verdict(tmp_path):
    best = {name: row.best_published for name, row in library.published().items()}
    in_paper(tmp_path, {one: {name: [best[name] + k] * 2 for name in best} for k, one in enumerate(LABELS)})
    text = summary(tmp_path)
    for label in LABELS:
        assert f"Average {label} (ours)" in text
        assert f"Best {label} (ours)" in text
    assert "mine (ours) is better than theirs (ours)" in text
    assert text.count("Published times come from other hardware") == 1
    assert "T1-M1-R10" not in text


def test_comparisons_that_do_not_fit_are_named(tmp_path):
    text = summary(store(tmp_path, COSTS, comparisons={f"Set {k}": LABELS for k in range(1, 9)}))
    shown = len(re.findall(r"Set \d Measure", text))
    assert shown > 1
    assert f"`bcp report` has {8 - shown} more comparisons (Set {shown + 1}," in text


def test_notes_that_do_not_fit_are_counted(tmp_path):
    manifest = read_manifest(store(tmp_path, {"mine": {f"i{k}": [100] for k in range(70)}}))
    for info in manifest.instances.values():
        info.left_out = ["the column Total"]
    write_manifest(manifest, tmp_path)
    text = summary(tmp_path)
    assert "Average mine" in text
    assert f"`bcp report` has {70 - text.count('Left out of')} more notes." in text


@pytest.mark.parametrize(
    ("name", "titles"),
    [
        ("competitive", ["All algorithms: average by instance", "All algorithms: best by instance", "All algorithms"]),
        ("as-published", ["All algorithms: average by instance", "All algorithms"]),
        ("preliminary", [*(f"Table {k}: " for k in range(1, 6)), "Figure 3: "]),
        ("quick", ["All algorithms"]),
    ],
)
@pytest.mark.slow
def test_shipped_configs_print_the_papers_tables(tmp_path, without_ray, library_folder, name, titles):
    text = shipped_configs()[name].read_text("utf-8")
    (tmp_path / "c.yaml").write_text(re.sub(r"instances:.*\n(  - .*\n)*", "instances: T1-M1-R10\n", text))
    for source in (tmp_path / "c.yaml", tmp_path / "out"):
        printed = cli("run", source, "--out", tmp_path / "out", "--trials", 2).stdout
        for title in titles:
            assert f"\n{title}" in f"\n{printed}"
        assert ("by instance" in printed) == ("by instance" in titles[0])
        assert "Set-up" not in printed


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_the_summary_ends_the_run_and_the_trials_stay(tmp_path, without_ray, monkeypatch, number):
    def interrupted_report(*arguments, **options):
        signal.raise_signal(number)
        return build_report(*arguments, **options)

    monkeypatch.setattr("runner.report.tables.build.build_report", interrupted_report)
    (tmp_path / "net.csv").write_text("A,B\n1,0\n1,1\n")
    (tmp_path / "c.yaml").write_text("instances: net.csv\ncosts: [10, 19]\ntrials: 2\nalgorithms: [g0]\n")
    handler = signal.getsignal(number)
    for message in ("Stored 2 trials", "Every trial was already stored"):
        done = cli("run", tmp_path / "c.yaml", "--out", tmp_path / "out")
        assert done.exit_code == 130
        assert done.stdout == ""
        assert message in done.stderr
        assert "To continue" not in done.stderr
    assert len(runner.load_results(tmp_path / "out")) == 2
    assert signal.getsignal(number) == handler
