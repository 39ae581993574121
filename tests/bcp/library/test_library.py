import hashlib
import shutil
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import bcp
from bcp import library
from bcp.bounds.stations import lower_bound
from bcp.library import copies, download
from bcp.library.loader import _index_row, from_workbook
from tests.support import EVALUATORS, cli, new_search

pytestmark = pytest.mark.filterwarnings("ignore::bcp.DataWarning")
PAPER = library.matching("paper")


def test_the_authors_solutions_cost_what_they_state_on_every_evaluator(library_folder):
    assert len(PAPER) == 72
    for entry in PAPER:
        instance, path = bcp.load(entry.name), library_folder / "solutions" / entry.text_file
        *_, order, total = path.read_text("utf-8").splitlines()
        order = instance.checked_order(list(map(int, order.split())))
        costs = {instance.prices.money(new_search(instance, kind).objective.cost(order)) for kind in EVALUATORS}
        assert costs == {int(total.split()[-1])} == {bcp.verify(instance, path)}
        assert costs == {library.published()[entry.name].solution_file}


def test_every_record_costs_what_it_states(library_folder):
    records = library.records()
    assert list(records) == [entry.name for entry in library.matching("T*")]
    assert len(records) == 1296
    for name, record in records.items():
        instance = bcp.load(name)
        assert bcp.evaluate(instance, record.order) == record.cost >= record.lower_bound
        assert record.lower_bound >= instance.prices.money(lower_bound(instance))
        assert record.source
        assert record.fingerprint == instance.fingerprint
    assert all(records[name].cost <= row.best_published for name, row in library.published().items())


def test_the_catalogue_describes_all_instances(library_folder):
    assert len(library.matching("*")) == 2592
    for entry in library.matching("*"):
        instance = bcp.load(entry.name)
        assert (instance.m, instance.n, list(instance.costs)) == (
            entry.m,
            entry.n,
            library.card_prices(entry.ratio, entry.m),
        )


def test_text_files_agree_with_their_sheets(library_folder):
    assert all(from_workbook(entry).fingerprint == bcp.load(entry.name).fingerprint for entry in PAPER)


@pytest.mark.slow
def test_known_optima_are_reached_and_initial_values_match(library_folder):
    mismatched = set()
    for entry in library.matching("OT*"):
        instance = bcp.load(entry.name)
        assert (
            bcp.solve(instance).cost
            == instance.prices.money(lower_bound(instance))
            == library.known_optimum(entry.name)
        )
        if bcp.evaluate(instance, range(instance.m)) != _index_row(entry)["Initial Value"]:
            mismatched.add(entry.sheet)
    assert mismatched == {"OT29M2"}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("T31-M1-R10", "24 stations are declared, but the rows hold 26"),
        ("T31-M2-R50", "hold 26"),
        ("T14-M3-R05", "value 2"),
    ],
)
def test_defects_are_announced(library_folder, name, message):
    with pytest.warns(bcp.DataWarning, match=message):
        bcp.load(name)


def test_a_folder_with_only_the_workbook_serves_the_papers_instances(library_folder, tmp_path, monkeypatch):
    shutil.copy(library_folder / "excel/BCPUnKnownInstances.xlsx", tmp_path)
    monkeypatch.setenv("BCP_DATA", str(tmp_path))
    assert bcp.load("T4-M1-R30").fingerprint == library.published()["T4-M1-R30"].fingerprint
    with pytest.raises(bcp.InputError, match="Set BCP_DATA to its folder"):
        bcp.read(tmp_path / "BCPUnKnownInstances.xlsx")


def test_an_altered_or_missing_local_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("BCP_DATA", str(tmp_path))
    (tmp_path / "T01M1-0_10.txt").write_text("0.10 1 2 35 1000\n1 1\n")
    with pytest.raises(bcp.InputError, match="differs from BCPLib's T1-M1-R10"):
        bcp.load("T1-M1-R10")
    with pytest.raises(bcp.LibraryUnavailable, match="which has no instances/T01M1-0_30"):
        bcp.load("T1-M1-R30")


def test_names_and_patterns():
    assert [len(library.matching(pattern)) for pattern in ("T*-M2-R30", "OT*", "t01m1-0_10", "T99*")] == [
        72,
        1296,
        1,
        0,
    ]
    assert len(cli("data", "list", "T1-*").stdout.splitlines()) == 19
    assert "Did you mean 'T1-M1-R10'" in cli("data", "list", "T1-M1-R100").stderr


def test_stand_ins_match_in_size_density_and_prices():
    for entry in PAPER:
        instance = library.stand_in(entry)
        assert (instance.name, instance.m, instance.n) == (f"standin-{entry.name}", entry.m, entry.n)
        assert abs(instance.matrix.sum() - entry.m * entry.n * entry.density / 100) <= 0.5
        assert list(instance.costs) == library.card_prices(entry.ratio, entry.m)
        assert instance.fingerprint == library.stand_in(entry).fingerprint


CONTENT = b"0.10 1 2 35 1000\n1 1\n"


@pytest.fixture
def server(tmp_path, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            served.requests.append(self.path)
            status, headers = served.first.pop(0) if served.first else (served.status, {})
            if not isinstance(status, int):  # no answer within this many seconds
                return time.sleep(status)
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            return self.wfile.write(served.body)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as served:
        served.requests, served.status, served.body = [], 200, CONTENT
        served.first, served.pauses = [], []
        monkeypatch.setattr(download, "sleep", served.pauses.append)
        monkeypatch.setattr(download, "_FIRST_READ_SECONDS", 0.5)
        monkeypatch.delenv("BCP_DATA", raising=False)
        monkeypatch.setenv("BCP_CACHE", str(tmp_path))
        monkeypatch.setenv("BCP_DATA_URL", f"http://127.0.0.1:{served.server_port}/library/")
        monkeypatch.setattr(copies, "checksums", lambda: {"instances/a.txt": hashlib.sha256(CONTENT).hexdigest()})
        threading.Thread(target=served.serve_forever, args=[0.01], daemon=True).start()
        yield served
        served.shutdown()


def test_a_download_is_cached_and_a_damaged_copy_replaced(server):
    path = library.fetch() / "instances/a.txt"
    assert cli("data", "fetch").stdout.strip() == str(path.parent.parent)
    assert server.requests == ["/library/instances/a.txt"]
    path.write_text("damaged")
    library.fetch()
    assert (path.read_bytes(), len(server.requests)) == (CONTENT, 2)


@pytest.mark.parametrize(
    ("status", "body", "message"),
    [(200, CONTENT[::-1], "wrong SHA-256"), (200, CONTENT[:5], "connection was cut"), (404, CONTENT, "404")],
)
def test_a_bad_download_is_named_and_not_kept(server, tmp_path, status, body, message):
    server.status, server.body = status, body
    with pytest.raises(bcp.LibraryUnavailable, match=message):
        library.fetch()
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_busy_or_slow_server_is_asked_again(server):
    server.first = [(429, {"Retry-After": "7"}), (1.0, {}), (0.0, {}), (503, {"Retry-After": "soon"})]
    assert (library.fetch() / "instances/a.txt").read_bytes() == CONTENT
    assert server.pauses == [7, 1, 2, 4]


@pytest.mark.parametrize(("status", "attempts"), [(429, 5), (404, 1), (0.0, 5)])
def test_stand_ins_are_only_for_a_server_that_was_never_reached(server, tmp_path, monkeypatch, status, attempts):
    monkeypatch.setattr(copies, "checksums", lambda: {"instances/T01M1-0_10.txt": "0" * 64})
    (tmp_path / "c.yaml").write_text("instances: T1-M1-R10\nstand_ins: true\nalgorithms: g0")
    server.status = status
    failed = cli("run", tmp_path / "c.yaml", "--dry-run")
    assert (failed.exit_code, len(server.requests)) == (2, attempts)
    assert "could not download" in failed.stderr
    monkeypatch.setenv("BCP_DATA_URL", "http://127.0.0.1:9")
    assert "STAND-INS" in cli("run", tmp_path / "c.yaml", "--dry-run").stderr


def test_of_two_records_for_one_problem_the_cheaper_counts():
    assert all(library.record_for(record.fingerprint).cost <= record.cost for record in library.records().values())
