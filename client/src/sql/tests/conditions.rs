//! What SQLite cannot judge: what the server sees, hushql's own rules, and the limits.

use hushql_common::filter::Filter;
use hushql_common::question::Output;
use hushql_table::Table;

use super::{bind, filtered, rows};
use crate::explanation::shape;
use crate::sql::tests::{SqlError, parse};

/// The cells of the one column `x` that `SELECT * FROM t <rest>` gives.
fn select(cells: &[&str], rest: &str) -> Result<Vec<String>, SqlError> {
    let schema = Table::from_rows("t", &["x"], rows(cells), 9)
        .unwrap()
        .schema;
    let bound =
        parse(&format!("SELECT * FROM t {rest}"))?.bind(&schema.into(), &Default::default())?;
    bound.scanned.clone()?;
    Ok(bound.of_columns(&rows(cells)).concat())
}

#[track_caller]
fn check(cells: &[&str], cases: &[(&str, &[&str])]) {
    for (condition, expected) in cases {
        let found = select(cells, &format!("WHERE {condition}")).unwrap();
        assert_eq!(found, *expected, "{condition}");
    }
}

#[test]
fn the_question_is_the_same_for_any_constant() {
    for template in [
        "depth <> ?",
        "depth < ?",
        "? < depth",
        "depth BETWEEN ? AND 5",
        "depth NOT BETWEEN 5 AND ?",
        "depth NOT IN (0, ?, 1)",
        "\"Last Seen\" >= ? OR lower(name) = ? OR name <> ?",
    ] {
        let usual = filtered(&template.replace('?', "0"));
        for constant in [
            "5",
            "-2",
            "1001",
            "0.001",
            "-1e99999999999999999999",
            "'X'",
            "NULL",
            "''",
            "'2024-02-01'",
        ] {
            let bound = filtered(&template.replace('?', constant));
            assert_eq!(
                bound.scan().question,
                usual.scan().question,
                "{template}: {constant}"
            );
            assert_eq!(
                bound.scan().constants.len(),
                usual.scan().question.filter.constants()
            );
        }
    }
}

/// Each part of a test allocates, so the allocations count the parts that were worked out.
#[test]
fn a_dictionary_takes_the_same_work_whichever_parts_hold() {
    let work = |condition: String| {
        let sql = format!("SELECT * FROM ports WHERE {condition}");
        let statement = super::parse(&sql).unwrap();
        let schema = super::schema();
        let bind = || drop(statement.bind(&schema, &crate::Options::default()).unwrap());
        allocation_counter::measure(bind).count_total
    };
    for joiner in ["AND", "OR"] {
        let [in_dictionary, not_in_it] = ["Ys", "Yz"]
            .map(|guess| work(format!("name = '{guess}' {joiner} lower(name) LIKE '%x%'")));
        assert_eq!(in_dictionary, not_in_it, "{joiner}");
    }
}

#[test]
fn negations_sink_and_chains_flatten() {
    for (condition, seen) in [
        (
            "NOT (ab = 1 OR (AB < 2 OR NOT zip IS NULL))",
            "ab <> ? AND AB >= ? AND zip IS NULL",
        ),
        (
            "ab IN (1, 1, 1) AND (ab = 1 OR ab > 1)",
            "ab IN (4 × ?) AND (ab = ? OR ab >= ?)",
        ),
        ("ab NOT IN (1, NULL)", "ab NOT IN (2 × ?)"),
        ("NOT FALSE", "TRUE"),
        (
            "depth < 5 AND ab = 1 AND depth >= 0",
            "depth BETWEEN ? AND ? AND ab = ?",
        ),
        ("depth <= 0 OR depth > 5", "depth NOT BETWEEN ? AND ?"),
        (
            "name LIKE '%s' OR name < 'T' OR ab = 1",
            "name IN (? of its 2 values) OR ab = ?",
        ),
        (
            "name ILIKE 'İz%'",
            "name ILIKE ?% (the prefix's length is visible: 2)",
        ),
        (
            "lower(name) LIKE lower('İz%')",
            "name ILIKE ?% (the prefix's length is visible: 2)",
        ),
        (
            "name LIKE lower('İz%')",
            "name LIKE ?% (the prefix's length is visible: 2)",
        ),
        (
            "name ILIKE 'Sa\u{303}o %'",
            "name ILIKE ?% (the prefix's length is visible: 4)",
        ),
    ] {
        assert_eq!(
            shape(
                &filtered(condition).scan().question.filter,
                &super::schema()
            ),
            seen
        );
    }
}

#[test]
fn ranges_are_exact_beyond_floats_and_match_nothing_with_the_wrong_type() {
    let all = ["-0.01", "0", "90071992547409.93"];
    check(
        &all,
        &[
            (
                "x > 90071992547409.92999999999999999999999999999999999999999",
                &all[2..],
            ),
            ("x < 1e99999999999999999999", &all),
            ("x >= 1e-99999999999999999999", &all[2..]),
            ("x > -1e-99999999999999999999", &all[1..]),
            ("x = 0e99999999999999999999", &["0"]),
            ("x < 'a' OR NOT x < 'a'", &[]),
            ("x BETWEEN 'a' AND 0 OR x NOT BETWEEN 'a' AND 0", &[]),
            ("x NOT BETWEEN NULL AND 0", &all[2..]),
        ],
    );
    assert!(filtered("depth > 'deep'").warnings()[0].contains("holds numbers"));
}

#[test]
fn a_date_is_its_midnight() {
    let times = [
        "2024-02-28 23:59:59",
        "2024-02-29 00:00:00",
        "2024-02-29 00:00:01",
    ];
    check(
        &times,
        &[
            ("x <= DATE '2024-02-29'", &times[..2]),
            ("x = '2024-02-29'", &times[1..2]),
            ("x > TIMESTAMP '2024-02-28T23:59:59.5'", &times[1..]),
        ],
    );
    let days = ["2024-02-28", "2024-02-29"];
    check(
        &days,
        &[
            ("x >= TIMESTAMP '2024-02-28 00:00:01'", &days[1..]),
            ("x = TIMESTAMP '2024-02-28 00:00:00'", &days[..1]),
        ],
    );
}

#[test]
fn text_in_any_case_and_form() {
    check(
        &["SÃO Paulo", " Sa\u{303}o ", "Sao", "ΟΔΟΣ", "ΟΔΟΣΑ", ""],
        &[
            ("lower(x) = 'são'", &[" Sa\u{303}o "]),
            ("lower(x) = 'SÃO' OR lower(x) LIKE 'S%'", &[]),
            ("lower(x) = lower('SAO')", &["Sao"]),
            ("x ILIKE 'sa\u{303}o %'", &["SÃO Paulo"]),
            ("x LIKE 'Sa%'", &["Sao"]),
            ("x LIKE ' %'", &[]),
            ("x ILIKE 'ΟΔΟΣ%'", &["ΟΔΟΣ", "ΟΔΟΣΑ"]),
            ("x NOT ILIKE 's%'", &["ΟΔΟΣ", "ΟΔΟΣΑ"]),
        ],
    );
    assert!(filtered("lower(name) = 'Ys'").warnings()[0].contains("capitals"));
    assert!(filtered("name = '192.0.2.1'").warnings()[0].contains("not addresses"));
    assert!(filtered("name = ''").warnings()[0].contains("IS [NOT] NULL"));
}

#[test]
fn refusals_name_their_cause() {
    let [words, wide] = ["w", &"9".repeat(50)]
        .map(|start| (0..300).map(|n| format!("{start}{n}")).collect::<Vec<_>>());
    let [many, wide] =
        [&words, &wide].map(|cells| cells.iter().map(String::as_str).collect::<Vec<_>>());
    for (cells, rest, cause) in [
        (&["a", "b"][..], "WHERE x < 1", "is text; use"),
        (&many, "WHERE x < 'b'", "is text; use"),
        (
            &["1", "2", "NA", "3"],
            "WHERE x BETWEEN 1 AND 2",
            "`null = \"NA\"`",
        ),
        (
            &[&wide[..], &["1"]].concat(),
            "WHERE x > 1",
            "too far apart",
        ),
        (&many, "WHERE x LIKE 'a_'", "wildcard _"),
        (&many, "WHERE x LIKE '%a'", "% before the end"),
        (&many, "WHERE x = lower(x)", "two columns"),
        (&["a"], "GROUP BY lower(x)", "must be in GROUP BY"),
        (&["a"], "WHERE x + 1 = 2", "need numbers"),
        (&["a"], "WHERE MIN(x) = 2", "aggregate in WHERE"),
        (&["a"], "ORDER BY 0", "from 1 to 1"),
        (&["a"], "ORDER BY 2", "from 1 to 1"),
    ] {
        let message = select(cells, rest).unwrap_err().to_string();
        assert!(message.contains(cause), "{rest}: {message}");
    }
}

#[test]
fn sorting_shows_the_server_only_which_columns_travel() {
    let plain = bind("SELECT name, depth FROM ports")
        .unwrap()
        .scan()
        .question;
    assert_eq!(plain.filter, Filter::All(Vec::new()));
    assert!(matches!(&plain.output, Output::Rows { columns, .. } if *columns == [0, 1]));
    for (sql, expected) in [
        ("name FROM ports ORDER BY depth", "d,b,c,a"),
        ("name FROM ports ORDER BY depth DESC LIMIT 2", "a,b"),
        (
            "name AS depth FROM ports ORDER BY ports.depth LIMIT 1, 2",
            "b,c",
        ),
        (
            "depth AS Name FROM ports ORDER BY name DESC, ports.name DESC",
            "10,9.0,9,",
        ),
        (
            "name, depth FROM ports ORDER BY 2 NULLS LAST OFFSET 3",
            "d,",
        ),
    ] {
        let bound = bind(&format!("SELECT {sql}")).unwrap();
        assert_eq!(bound.scan().question, plain);
        let found = bound.of_columns(&rows(&["a,10", "b,9", "c,9.0", "d,"]));
        assert_eq!(found.concat().join(","), expected, "{sql}");
    }
}

#[test]
fn long_lists_and_chains_are_read() {
    let list = vec!["-1"; 64].join(", ");
    assert_eq!(
        filtered(&format!("ab IN ({list})")).scan().constants.len(),
        64
    );
    for (links, nodes) in [(32, 33), (1000, 1)] {
        let chain = vec!["ab = 1"; links].join(" OR ");
        assert_eq!(filtered(&chain).scan().question.filter.nodes(), nodes);
    }
}

#[test]
fn any_test_of_a_dictionary_has_the_same_shape_and_its_own_meaning() {
    let cells = ["Pakistan", "Chile", "", "Cuba", "stand", "İstan"];
    check(
        &cells,
        &[
            ("x LIKE '%stan'", &["Pakistan", "İstan"]),
            (
                "x NOT ILIKE '%STAN_'",
                &["Pakistan", "Chile", "Cuba", "İstan"],
            ),
            ("x ILIKE '%i%a%' AND x LIKE '_s%%n'", &["İstan"]),
            (
                "x BETWEEN 'Chile' AND 'Cuba' OR x IS NULL",
                &["Chile", "", "Cuba"],
            ),
        ],
    );
    assert_eq!(
        filtered("name LIKE '%s'").scan().question,
        filtered("name > 'A' AND name <> 'Ys'").scan().question
    );
}

#[test]
fn constants_are_worked_out_before_anything_is_asked() {
    for (written, meant) in [
        (
            "depth BETWEEN 0.6 - 0.1 AND 2 * (1 + 1)",
            "depth BETWEEN 0.5 AND 4",
        ),
        (
            "\"Last Seen\" = DATE '2024-03-31' - INTERVAL '1' MONTH",
            "\"Last Seen\" = '2024-02-29'",
        ),
        (
            "\"Last Seen\" = '2023-02-01' + INTERVAL '1' YEAR + INTERVAL 28 DAY",
            "\"Last Seen\" = '2024-02-29'",
        ),
    ] {
        assert_eq!(
            filtered(written).scan(),
            filtered(meant).scan(),
            "{written}"
        );
    }
}
