mod aggregates;
mod conditions;
mod differential;
mod joins;
mod oracle;
mod subqueries;

use std::sync::Arc;

use hushql_common::filter::Filter;
use hushql_common::question::Output;
use hushql_common::schema::{Key, Schema};
use hushql_table::Table;

use super::error::SqlError;
use super::{Bound, Scanned, Statement};
use crate::Options;

fn parse(sql: &str) -> Result<Statement, SqlError> {
    super::parse(sql, &[])
}

fn rows(lines: &[&str]) -> Vec<Vec<String>> {
    lines
        .iter()
        .map(|line| line.split(',').map(String::from).collect())
        .collect()
}

fn schema() -> Arc<Schema> {
    let header = ["name", "depth", "Last Seen", "zip", "user", "ab", "AB"];
    let rows = rows(&[
        "São,-1.5,2024-01-01,007,u,1,1",
        "Ys,1000,2024-03-01,7,v,2,2",
    ]);
    Table::from_rows("ports", &header, rows, 9)
        .unwrap()
        .schema
        .into()
}

fn bind(sql: &str) -> Result<Bound, SqlError> {
    parse(sql)?.bind(&schema(), &Options::default())
}

impl Bound {
    fn scan(&self) -> Scanned {
        self.scanned.clone().unwrap()
    }
}

fn filtered(condition: &str) -> Bound {
    bind(&format!("SELECT * FROM ports WHERE {condition}")).unwrap()
}

#[test]
fn chosen_columns_travel_once_and_come_back_in_the_order_asked() {
    let bound = bind("select ZIP, p.depth AS d, zip from PORTS p where name = 'Ys';").unwrap();
    assert_eq!(bound.scan().question.filter, Filter::equal(0));
    assert_eq!(
        bound.scan().question.output,
        Output::Rows {
            columns: vec![0, 1, 3],
            max_rows: 100
        }
    );
    assert_eq!(bound.header(), ["zip", "d", "zip"]);
    let decrypted = rows(&["Ys,1,a", "collision,2,b", " Ys ,3,c"]);
    assert_eq!(bound.of_columns(&decrypted), rows(&["a,1,a", "c,3,c"]));
}

#[test]
fn stars_and_counts() {
    assert_eq!(
        bind("SELECT ports.*, zip FROM ports WHERE zip = 7")
            .unwrap()
            .header()
            .len(),
        8
    );
    let bound = bind("SELECT count(*) AS n FROM ports WHERE zip = 7").unwrap();
    assert_eq!(
        (bound.header(), bound.scan().question.output),
        (vec!["n".to_owned()], Output::Count)
    );
}

#[test]
fn constants_take_the_kind_of_their_column() {
    let text = |text: &'static str| Key::Text(text.into());
    for (condition, key) in [
        ("name = ' Sa\u{303}o'", text("São")),
        ("('it''s\\' = (name))", text("it's\\")),
        ("zip = 007", text("007")),
        ("user = 'u'", text("u")),
        ("depth = -1.50", Key::Ordinal(0)),
        ("depth = '-1.5'", Key::Ordinal(0)),
        ("depth = .5", Key::Ordinal(20)),
        ("depth = +007", Key::Ordinal(85)),
        ("depth = 1e3", Key::Ordinal(10_015)),
        ("depth = -5E-1", Key::Ordinal(10)),
        ("\"last seen\" = '2024-02-01'", Key::Ordinal(31)),
        ("`Last Seen` = DATE '2024-03-01'", Key::Ordinal(60)),
    ] {
        let bound = filtered(condition);
        assert_eq!(bound.scan().constants, [Some(key)], "{condition}");
        assert!(bound.warnings().is_empty(), "{condition}");
    }
}

#[test]
fn a_constant_that_equals_no_cell_asks_the_same_question() {
    for constant in [
        "1001",
        "-2",
        "0.25",
        "NULL",
        "''",
        "'deep'",
        "1e99",
        "1e99999999999999999999",
    ] {
        let bound = filtered(&format!("depth = {constant}"));
        assert_eq!(bound.scan().constants, [None], "{constant}");
        assert_eq!(bound.scan().question, filtered("depth = 0").scan().question);
        assert!(bound.of_columns(&rows(&["a,,,,,,"])).is_empty());
    }
    assert!(filtered("depth = 'deep'").warnings()[0].contains("holds numbers"));
    assert!(filtered("\"Last Seen\" = '1/2/2024'").warnings()[0].contains("YYYY-MM-DD"));
}

#[test]
fn a_huge_exponent_is_compared_exactly_and_refused_in_arithmetic() {
    let matches = |condition: &str| {
        let bound = bind(&format!("SELECT depth FROM ports WHERE {condition}")).unwrap();
        !bound.of_columns(&rows(&["3"])).is_empty()
    };
    assert!(matches("depth * 1e70000 * 1e70000 = 3e140000"));
    assert!(matches("depth * 1e70000 * 1e70000 < 3e300000"));
    assert!(matches(
        "depth * 1e-70000 * 1e-70000 > '3e-99999999999999999999'"
    ));
    assert!(!matches("depth * 1e120000 * 1e8 = 3e300000"));
    for sql in [
        "SELECT * FROM ports WHERE depth * 1e200000 = 3e300000",
        "SELECT * FROM ports WHERE depth = 3e200000 / 1e300000",
        "SELECT depth + '1e-200000' FROM ports",
        "SELECT SUM(1e200000) FROM ports",
    ] {
        assert_eq!(bind(sql).unwrap_err(), SqlError::LargeExponent, "{sql}");
    }
}

#[test]
fn wrong_names_are_named() {
    let message = |sql| bind(sql).unwrap_err().to_string();
    assert_eq!(
        message("SELECT * FROM ports WHERE nmae = 'x'"),
        "there is no column \"nmae\"; the nearest is \"name\""
    );
    assert!(message("SELECT * FROM port WHERE zip = 1").contains("no table \"port\""));
    assert!(message("SELECT q.zip FROM ports WHERE zip = 1").contains("no table \"q\""));
    assert!(message("SELECT Ab FROM ports WHERE zip = 1").contains("several columns"));
    assert!(message("SELECT * FROM ports WHERE name = \"Ys\"").contains("single quotes"));
    assert_eq!(filtered("AB = 1").scan().question.filter, Filter::equal(6));
}

#[test]
fn every_other_clause_is_refused_by_name() {
    for (sql, name) in [
        ("SELECT DISTINCT ON (a) a FROM t", "DISTINCT ON"),
        ("SELECT TOP 1 a FROM t WHERE a = 1", "TOP"),
        ("SELECT * EXCEPT (a) FROM t WHERE a = 1", "EXCEPT"),
        ("SELECT a INTO u FROM t WHERE a = 1", "INTO"),
        ("SELECT median(a) FROM t WHERE a = 1", "median"),
        ("SELECT SUM(*) FROM t", "SUM"),
        ("SELECT SUM(a) FILTER (WHERE b = 1) FROM t", "FILTER"),
        ("SELECT COUNT(*) OVER () FROM t WHERE a = 1", "OVER"),
        ("SELECT * FROM t FULL JOIN u ON t.a = u.a", "JOIN"),
        ("SELECT * FROM t JOIN u USING (a)", "USING"),
        ("SELECT * FROM t, u, v WHERE a = 1", "JOIN"),
        ("SELECT * FROM (SELECT 1) WHERE a = 1", "subquery"),
        ("SELECT * FROM t WHERE a = 1 % 1", "%"),
        ("SELECT * FROM t WHERE (a = 1) XOR (b = 1)", "XOR"),
        ("SELECT * FROM t WHERE a = 1 XOR b < 1", "XOR"),
        ("SELECT * FROM t WHERE a = (SELECT a FROM u)", "subquery"),
        ("SELECT * FROM t WHERE upper(a) = 'X'", "upper"),
        ("SELECT * FROM t WHERE lower(a) < 'x'", "range on lower"),
        ("SELECT * FROM t WHERE 1 = 1", "place of a column"),
        ("SELECT * FROM t WHERE a LIKE 'x' ESCAPE '!!'", "ESCAPE"),
        ("SELECT * FROM t WHERE a LIKE 'x!' ESCAPE '!'", "ESCAPE"),
        ("SELECT a FROM t GROUP BY ROLLUP (a)", "expression"),
        ("SELECT a FROM t WHERE a < b + INTERVAL '1' DAY", "INTERVAL"),
        ("SELECT * FROM t WHERE a = 1 LIMIT -1", "LIMIT"),
        ("SELECT * FROM t WHERE a = 1 UNION SELECT 1", "UNION"),
        (
            "SELECT * FROM t WHERE a = 1; SELECT 1",
            "more than one statement",
        ),
        ("WITH u AS (SELECT 1) SELECT * FROM t WHERE a = 1", "WITH"),
        ("delete from t where a = 1", "DELETE"),
    ] {
        let error = parse(sql).unwrap_err();
        assert!(
            matches!(&error, SqlError::Unsupported(what) if what.contains(name)),
            "{sql}: {error}"
        );
    }
}

#[test]
fn malformed_and_oversized_statements_are_refused() {
    let error = |condition: &str| parse(&format!("SELECT * FROM t WHERE {condition}")).unwrap_err();
    assert_eq!(parse(" ; -- nothing").unwrap_err(), SqlError::Empty);
    assert!(matches!(error("a = 'open"), SqlError::Syntax(_)));
    assert!(matches!(error("a = 1 END OR b = 2"), SqlError::Syntax(_)));
    assert_eq!(
        error(&format!("a = '{}'", "x".repeat(5_000_000))),
        SqlError::TooLong
    );
    assert_eq!(
        error(&format!("a = 1{}", "+1".repeat(3000))),
        SqlError::TooLong
    );
    assert_eq!(
        error(&format!("a = 1{}", "+1".repeat(2000))),
        SqlError::TooDeep
    );
    assert_eq!(
        error(&format!("{}a = 1{}", "(".repeat(99), ")".repeat(99))),
        SqlError::TooDeep
    );
}

#[test]
fn debug_output_holds_no_constant() {
    for condition in [
        "name = 'secret'",
        "depth = 'secret'",
        "name LIKE 'secret'",
        "name ILIKE 'secret%' OR name IN ('secret')",
        "name LIKE '%secret'",
        "name < 'secret'",
        "a = 1 'secret'",
    ] {
        let sql = format!("SELECT * FROM ports WHERE {condition}");
        let shown = format!("{:?} {:?}", parse(&sql), bind(&sql));
        assert!(!shown.contains("secret"), "{shown}");
    }
}

#[test]
fn parameters_bind_as_the_constants_that_they_stand_for() {
    let sql =
        "SELECT * FROM ports WHERE name IN (?, '?', ?) AND depth > ? AND \"Last Seen\" < DATE ?";
    let values = [
        "Y's".into(),
        None::<i32>.into(),
        (-1.5).into(),
        "2024-02-01".into(),
    ];
    let bound = super::parse(sql, &values)
        .unwrap()
        .bind(&schema(), &Options::default())
        .unwrap();
    let typed =
        filtered("name IN ('Y''s', '?', NULL) AND depth > -1.5 AND \"Last Seen\" < '2024-02-01'");
    assert_eq!(
        (bound.scan().question, bound.scan().constants),
        (typed.scan().question, typed.scan().constants)
    );
    let refused = |sql, values| super::parse(sql, values).unwrap_err();
    assert_eq!(
        refused(sql, &values[..3]),
        SqlError::Parameters { marks: 4, given: 3 }
    );
    assert!(matches!(
        refused("SELECT * FROM ?", &values[..1]),
        SqlError::Syntax(_)
    ));
}
