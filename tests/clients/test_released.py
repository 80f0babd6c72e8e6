"""A program that names all that commit bd9d998's Python module exported still runs."""

import inspect
from dataclasses import fields

import hushql
import pytest

NAMES = """
    BINARY DATETIME NUMBER ROWID STRING Binary Connection Cursor DataError DatabaseError Date DateFromTicks Error
    Explanation IntegrityError InterfaceError InternalError NotSupportedError OperationalError Options Overflow
    ProgrammingError Reading Stats Time TimeFromTicks Timestamp TimestampFromTicks Warning __version__ apilevel
    connect paramstyle threadsafety
"""

FIELDS = {
    hushql.Options: "max_rows plan timeout early_abort reveal_count",
    hushql.Reading: "table null encoding delimiter sheet columns explode types date_order decimal",
    hushql.Stats: "plan seconds bytes_up bytes_down bytes_keys workers_used aborted",
    hushql.Explanation: "plan table table_rows filter columns max_rows keys is_sealed sums groupings early_abort "
    "reveals_count needs_keys bytes_up bytes_down seconds",
}

# Each function, with its required parameters, its optional ones in order, and those that only a keyword gives.
SIGNATURES = [
    (hushql.connect, "source", "", "token tls_ca tls_name index reading progress"),
    (hushql.Connection.cursor, "self", "", ""),
    (hushql.Connection.execute, "self sql", "parameters", "max_rows"),
    (hushql.Connection.explain, "self sql", "parameters", "max_rows"),
    (hushql.Connection.register, "self name rows", "columns", "reading"),
    (hushql.Connection.unregister, "self name", "", ""),
    (hushql.Connection.commit, "self", "", ""),
    (hushql.Connection.rollback, "self", "", ""),
    (hushql.Connection.close, "self", "", ""),
    (hushql.Cursor.execute, "self sql", "parameters", "max_rows"),
    (hushql.Cursor.executemany, "self sql all_parameters", "", ""),
    (hushql.Cursor.fetchone, "self", "", ""),
    (hushql.Cursor.fetchmany, "self", "size", ""),
    (hushql.Cursor.fetchall, "self", "", ""),
    (hushql.Cursor.to_arrow, "self", "", ""),
    (hushql.Cursor.to_pandas, "self", "", ""),
    (hushql.Cursor.to_polars, "self", "", ""),
    (hushql.Cursor.setinputsizes, "self sizes", "", ""),
    (hushql.Cursor.setoutputsize, "self size", "column", ""),
    (hushql.Cursor.close, "self", "", ""),
]


def test_the_module_has_its_names_and_its_records_their_fields():
    assert set(NAMES.split()) <= set(hushql.__all__) & set(dir(hushql))
    for record, names in FIELDS.items():
        assert set(names.split()) <= {field.name for field in fields(record)}


@pytest.mark.parametrize(("function", "required", "optional", "keywords"), SIGNATURES)
def test_each_function_takes_its_arguments(function, required, optional, keywords):
    signature = inspect.signature(function)
    positional = required.split() + optional.split()
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*required.split())
    signature.bind(*positional, **dict.fromkeys(keywords.split()))
