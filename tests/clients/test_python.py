import os
import re
import signal
import threading
import time
from datetime import date, datetime
from decimal import Decimal

import hushql
import pandas
import polars
import pytest
from support import ROOT, TOKEN

ADA = ("Ada", date(1815, 12, 10), datetime(2024, 2, 29, 12, 30, 0, 500000), Decimal("12.50"), 3)
BY_NAME = "SELECT name, born, seen, balance, visits FROM people WHERE name = ?"
SCAN = "SELECT COUNT(*) FROM people WHERE visits BETWEEN ? AND 9 OR visits IN (20, 21, 22, 23, 24, 25, 26, 27)"


@pytest.fixture(scope="session", autouse=True)
def home(tmp_path_factory):
    os.environ["HUSHQL_HOME"] = str(tmp_path_factory.mktemp("home"))


@pytest.fixture
def db(url):
    with hushql.connect(url, token=TOKEN) as db:
        yield db


def test_values_come_back_typed(db):
    cursor = db.execute(BY_NAME, ["Ada"])
    assert [column[1] for column in cursor.description] == [hushql.STRING, *[hushql.DATETIME] * 2, *[hushql.NUMBER] * 2]
    assert (cursor.rowcount, cursor.stats.plan) == (1, "index")
    row = cursor.fetchone()
    assert (row, list(map(type, row)), cursor.fetchone()) == (ADA, list(map(type, ADA)), None)
    assert list(db.execute(BY_NAME, ["Bo"])) == [("Bo", None, datetime(2024, 3, 1), Decimal("-0.05"), None)]
    sums = "SELECT SUM(visits), AVG(balance), MIN(born) FROM people WHERE born < ? AND balance >= ?"
    assert db.execute(sums, [date(2020, 1, 1), Decimal(1)]).fetchall() == [(10**20 + 2, Decimal("6.75"), ADA[1])]


def test_a_parameter_is_never_read_as_sql(db):
    assert db.execute("SELECT note FROM people WHERE name = ?", ["x' OR '1'='1"]).fetchall() == [("quoted",)]
    assert db.execute("SELECT note FROM people WHERE name = ?", ["y' OR '1'='1"]).fetchall() == []


@pytest.mark.filterwarnings("ignore:pandas only supports SQLAlchemy")
def test_pandas_reads_and_results_convert(db):
    assert pandas.read_sql(BY_NAME, db, params=["Ada"]).to_dict("list")["visits"] == [3]
    assert db.execute(BY_NAME, ["Ada"]).to_polars().rows() == [ADA]
    assert tuple(db.execute(BY_NAME, ["Ada"]).to_pandas().iloc[0]) == ADA
    assert db.execute(BY_NAME, ["x' OR '1'='1"]).to_arrow()["visits"].to_pylist() == [10**20 - 1]
    assert db.execute(BY_NAME, ["nobody"]).to_arrow().schema.types[4] == "int64"


@pytest.mark.parametrize(
    "rows, columns",
    [
        (pandas.DataFrame({"ref": ["1.10", "2", "3"], "wanted": ["ADA", None, "Cy"]}), None),
        (polars.DataFrame({"ref": ["1.10", "2", "3"], "wanted": ["ADA", None, "Cy"]}), None),
        ([{"ref": "1.10", "wanted": "ADA"}, {"ref": "2"}, {"ref": "3", "wanted": "Cy"}], None),
        ([("1.10", "ADA"), ("2", float("nan")), ("3", "Cy")], ["ref", "wanted"]),
    ],
)
def test_own_rows_join_a_sealed_table(db, rows, columns):
    db.register("mine", rows, columns)
    sql = "SELECT ref, visits FROM mine LEFT JOIN secrets ON lower(wanted) = lower(name)"
    assert db.execute(sql).fetchall() == [("1.10", 3), ("2", None), ("3", None)]
    assert (db.explain(sql).keys, db.explain(sql).is_sealed) == (2, True)


def test_a_path_is_served_in_this_process_and_numbers_with_gaps_still_join(folder):
    with hushql.connect(folder / "people.csv", index="visits", reading=hushql.Reading(table="t")) as db:
        db.register("mine", pandas.DataFrame({"n": [2999, None, 5000]}))
        assert db.execute("SELECT n, name FROM mine JOIN t ON n = visits").fetchall() == [(2999, "crowd")]
    with pytest.raises(hushql.InterfaceError):
        db.cursor()


def test_tls(secure_url, folder):
    assert hushql.connect(secure_url, token=TOKEN, tls_ca=folder / "ca.pem").execute(BY_NAME, ["Ada"]).fetchone() == ADA


def test_each_failure_has_its_class(db, url, folder):
    cursor = db.execute(BY_NAME, ["Ada"])
    with pytest.raises(hushql.Overflow) as overflow:
        cursor.execute(BY_NAME, ["crowd"], max_rows=1)
    assert (overflow.value.matches, overflow.value.enough) == (3000, 5000)
    for kind, action in [
        (hushql.ProgrammingError, cursor.fetchall),
        (hushql.ProgrammingError, lambda: db.execute("SELEKT")),
        (hushql.ProgrammingError, lambda: db.execute(BY_NAME, "A")),
        (hushql.ProgrammingError, lambda: db.execute(BY_NAME, [b"Ada"])),
        (hushql.NotSupportedError, lambda: db.execute("SELECT * FROM secrets")),
        (hushql.OperationalError, lambda: hushql.connect(url, token="wrong").execute(BY_NAME, ["Ada"])),
        (hushql.DataError, lambda: hushql.connect(folder / "absent.csv")),
        (hushql.InterfaceError, lambda: hushql.connect("ftp://127.0.0.1")),
    ]:
        with pytest.raises(kind):
            action()


def test_no_repr_or_warning_shows_a_constant_or_the_token(db):
    db.register("mine", ["hidden"], ["wanted"])
    with pytest.raises(hushql.Error) as error:
        db.execute("SELECT * FROM people WHERE name = 1 'hidden'")
    with pytest.warns(hushql.Warning, match="holds numbers") as warned:
        cursor = db.execute("SELECT * FROM people WHERE name = 'hidden' AND visits = ?", ["hidden"], plan="index")
    shown = [db, vars(db), cursor, vars(cursor), db.explain(BY_NAME, ["hidden"]), error.value, str(warned[0])]
    assert "hidden" not in repr(shown) and TOKEN not in repr(shown)


@pytest.fixture
def ctrl_c():
    """A shell's background job starts with SIGINT ignored, and Python then installs no handler."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_other_threads_run_and_ctrl_c_cancels_on_the_server_too(db, folder, ctrl_c):
    stages = []

    def interrupt():
        while "scanning" not in stages:
            time.sleep(0.005)
        os.kill(os.getpid(), signal.SIGINT)

    # The server then has the keys, so that the next query starts at once.
    assert db.execute(SCAN, [5]).fetchall() == [(13,)]
    db.progress = lambda stage, fraction: stages.append(stage if fraction > 0 else "")
    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        db.execute(SCAN, [5])
    deadline = time.monotonic() + 60
    while "query abandoned" not in (folder / "log").read_text():
        assert time.monotonic() < deadline
        time.sleep(0.1)
    assert db.execute(BY_NAME, ["Ada"]).fetchone() == ADA


@pytest.mark.filterwarnings("ignore:pandas only supports SQLAlchemy")
def test_the_documented_examples_print_what_is_shown(capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    examples = re.findall(r"```python\n(.*?)```\n\n```text\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)
    assert len(examples) == 2
    names = {}
    for code, printed in examples:
        exec(code, names)
        assert capsys.readouterr().out == printed
