"""Values on their way in, as parameters and own tables, and on their way out, as frames."""

from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from enum import Enum, IntEnum

import hushql
import numpy
import pandas
import polars
import pyarrow
import pytest

LONG = "1" * 45 + ".5"
ITEMS = f"""id,name,price,serial,wide,day,seen
1,Ada,12.50,99999999999999999999,{LONG},2024-03-01,2024-02-29 23:00:00
2,Bo,-0.005,7,1,2024-02-29,2024-03-01 00:00:00
3,Cy,,,,2024-04-01,2024-03-01 00:00:00.000000001
"""
ALL = "FROM items WHERE id IN (1, 2, 3)"
PRICES = [Decimal("12.5"), Decimal("-0.005"), None]
FRAME = {"ref": [10, 20], "wanted": ["Ada", "Nobody"]}
FRAMES = [FRAME, pandas.DataFrame(FRAME), polars.DataFrame(FRAME), pyarrow.table(FRAME)]
JOIN = "SELECT ref, id FROM mine JOIN items ON wanted = name"
BERLIN = timezone(timedelta(hours=1))
NEW_YORK = timezone(timedelta(hours=-5))


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    file = tmp_path_factory.mktemp("values") / "items.csv"
    file.write_text(ITEMS)
    with hushql.connect(file, index=["id", "name", "price", "day", "seen"], plan="index") as db:
        yield db


def ids(db, condition, *parameters):
    return [row[0] for row in db.execute(f"SELECT id FROM items WHERE {condition}", parameters)]


def test_polars_reads_decimals(db):
    assert db.execute(f"SELECT price {ALL}").description[0][4:6] == (5, 3)
    assert polars.read_database(f"SELECT price {ALL}", db)["price"].to_list() == PRICES
    assert polars.read_database("SELECT price FROM items WHERE id = 3", db)["price"].to_list() == [None]
    assert polars.read_database("SELECT * FROM items WHERE id = 4", db).is_empty()
    assert polars.read_database(f"SELECT AVG(price) {ALL}", db).item() == Decimal("6.2475")


def test_pandas_describes_every_type_and_rounds_no_integer(db):
    frame = db.execute(f"SELECT * {ALL}").to_pandas()
    assert frame.describe()["price"]["max"] == 12.5
    assert frame.describe(include="all").shape[1] == 7
    assert frame["serial"].tolist() == [10**20 - 1, 7, None]
    assert db.execute("SELECT * FROM items WHERE id = 4").to_pandas().describe()["price"]["count"] == 0
    exact = db.execute(f"SELECT price, wide {ALL}").to_pandas(exact=True)
    assert tuple(exact.iloc[0]) == (PRICES[0], Decimal(LONG))


def test_polars_gets_text_for_what_its_decimals_cannot_hold(db):
    assert db.execute(f"SELECT wide {ALL}").to_polars()["wide"].to_list() == [LONG, "1", None]


def test_repeated_names_keep_their_own_values(db):
    db.register("mine", [("x", "Ada", "y")], ["id", "wanted", "id_2"])
    sql = "SELECT mine.id, items.id, id_2 FROM mine JOIN items ON wanted = name"
    assert db.execute(sql).to_polars().to_dicts() == [{"id": "x", "id_3": 1, "id_2": "y"}]
    frame = db.execute(sql).to_pandas()
    assert list(frame.columns) == ["id", "id", "id_2"]
    assert tuple(frame.iloc[0]) == ("x", 1, "y")


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("columns", [None, ["wanted", "ref"], ["WANTED", "Ref"]])
def test_columns_go_by_name(db, frame, columns):
    db.register("mine", frame, columns)
    assert db.execute(JOIN).fetchall() == [(10, 1)]


@pytest.mark.parametrize("frame", FRAMES)
def test_columns_are_picked_or_renamed_and_never_mixed_up(db, frame):
    db.register("mine", frame, ["wanted"])
    assert ids(db, "name IN (SELECT wanted FROM mine)") == [1]
    db.register("mine", frame, ["ref", "who"])
    assert ids(db, "name IN (SELECT who FROM mine)") == [1]
    for columns in (["wanted", "other"], ["other"]):
        with pytest.raises(hushql.DataError, match="no column 'other'"):
            db.register("mine", frame, columns)


def test_unfit_dicts_are_never_a_silent_miss(db):
    with pytest.raises(hushql.DataError, match="a list of values"):
        db.register("mine", {"wanted": "Ada"}, ["wanted"])
    with pytest.raises(hushql.DataError, match="same number"):
        db.register("mine", {"ref": [1], "wanted": ["Ada", "Bo"]})
    with pytest.warns(hushql.Warning, match="no row has the key 'wanted'"):
        db.register("mine", [{"name": "Ada"}], ["wanted"])


@pytest.mark.parametrize(
    "column, member",
    [
        ("name", Enum("Name", {"FIRST": "Ada"}, type=str).FIRST),
        ("id", Enum("Id", {"FIRST": 1}, type=int).FIRST),
        ("id", IntEnum("Id", {"FIRST": 1}).FIRST),
        ("price", Enum("Price", {"FIRST": 12.5}, type=float).FIRST),
        ("price", Enum("Price", {"FIRST": "12.5"}, type=Decimal).FIRST),
        ("day", Enum("Day", {"FIRST": (2024, 3, 1)}, type=date).FIRST),
    ],
)
def test_a_member_of_an_enum_is_its_value(db, column, member):
    assert ids(db, f"{column} = ?", member) == [1]
    wanted = Enum("Column", {"ONLY": "wanted"}, type=str).ONLY
    for rows, columns in [([member], [wanted]), ([{wanted: member}], None), ({wanted: [member]}, None)]:
        db.register("mine", rows, columns)
        assert ids(db, f"{column} IN (SELECT wanted FROM mine)") == [1]


def test_a_plain_enum_is_refused_since_its_name_could_be_meant(db):
    with pytest.raises(hushql.ProgrammingError, match="no form in SQL"):
        ids(db, "name = ?", Enum("Name", ["Ada"]).Ada)


@pytest.mark.parametrize("zone", [None, timezone.utc, BERLIN, NEW_YORK, timezone(timedelta(seconds=3208))])
def test_a_datetime_meets_dates_on_its_own_clock(db, zone):
    midnight = datetime(2024, 3, 1, tzinfo=zone)
    evening = midnight.replace(hour=23, minute=30)
    for moment in (midnight, evening, pandas.Timestamp(evening)):
        assert ids(db, "day = ?", moment) == [1]
    assert ids(db, "day = ? + INTERVAL '1' MONTH", midnight) == [3]
    assert ids(db, "id IN (1, 2, 3) AND day BETWEEN ? AND ?", midnight, midnight) == [1]
    assert ids(db, "id IN (1, 2, 3) AND day < ?", midnight) == [2]
    assert ids(db, "id IN (1, 2, 3) AND day < ?", evening) == [1, 2]


def test_a_datetime_meets_timestamps_as_an_instant(db):
    assert ids(db, "seen = ?", datetime(2024, 3, 1, tzinfo=BERLIN)) == [1]
    assert ids(db, "seen = ?", datetime(2024, 3, 1)) == [2]
    assert ids(db, "seen = ?", numpy.datetime64("2024-03-01")) == [2]
    assert ids(db, "seen = ?", numpy.datetime64("2024-03-01T00:00:00.000000001")) == [3]


def test_own_days_that_are_given_as_local_midnights_get_a_warning(db):
    with pytest.warns(hushql.Warning, match="equal no date"):
        db.register("mine", {"wanted": [datetime(2024, 3, 1, tzinfo=BERLIN), None]})
    assert ids(db, "seen IN (SELECT wanted FROM mine)") == [1]


def test_no_exception_or_warning_drives_a_terminal(db, tmp_path):
    with pytest.raises(hushql.DataError) as error:
        hushql.connect(tmp_path / "a\x1b[2J\x9b\u202e.csv")
    assert r"a\x1b[2J\x9b\u202e.csv" in str(error.value)
