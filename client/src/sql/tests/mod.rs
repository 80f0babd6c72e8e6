mod conditions;
mod differential;
mod oracle;

use hushql_common::filter::Filter;
use hushql_common::question::Output;
use hushql_common::schema::{Key, Schema};
use hushql_table::Table;

use super::error::SqlError;
use super::{Bound, Statement};

fn parse(sql: &str) -> Result<Statement, SqlError> {
    super::parse(sql, &[])
}

fn rows(lines: &[&str]) -> Vec<Vec<String>> {
    lines
        .iter()
        .map(|line| line.split(',').map(String::from).collect())
        .collect()
}

fn schema() -> Schema {
    let header = ["name", "depth", "Last Seen", "zip", "user", "ab", "AB"];
    let rows = rows(&[
        "São,-1.5,2024-01-01,007,u,1,1",
        "Ys,1000,2024-03-01,7,v,2,2",
    ]);
    Table::from_rows("ports", &header, rows, 9).unwrap().schema
}

fn bind(sql: &str) -> Result<Bound, SqlError> {
    parse(sql)?.bind(&schema(), 100)
}

fn filtered(condition: &str) -> Bound {
    bind(&format!("SELECT * FROM ports WHERE {condition}")).unwrap()
}

#[test]
fn chosen_columns_travel_once_and_come_back_in_the_order_asked() {
    let bound = bind("select ZIP, p.depth AS d, zip from PORTS p where name = 'Ys';").unwrap();
    assert_eq!(bound.question.filter, Filter::equal(0));
    assert_eq!(
        bound.question.output,
        Output::Rows {
            columns: vec![0, 1, 3],
            max_rows: 100
        }
    );
    assert_eq!(bound.header(), ["zip", "d", "zip"]);
    let decrypted = rows(&["Ys,1,a", "collision,2,b", " Ys ,3,c"]);
    assert_eq!(
        bound.finish(&schema(), decrypted),
        rows(&["a,1,a", "c,3,c"])
    );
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
        (bound.header(), bound.question.output),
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
        assert_eq!(bound.constants, [Some(key)], "{condition}");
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
        assert_eq!(bound.constants, [None], "{constant}");
        assert_eq!(bound.question, filtered("depth = 0").question);
        assert!(bound.finish(&schema(), rows(&["a,,,,,,"])).is_empty());
    }
    assert!(filtered("depth = 'deep'").warnings()[0].contains("holds numbers"));
    assert!(filtered("\"Last Seen\" = '1/2/2024'").warnings()[0].contains("YYYY-MM-DD"));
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
    assert_eq!(filtered("AB = 1").question.filter, Filter::equal(6));
}

#[test]
fn every_other_clause_is_refused_by_name() {
    for (sql, name) in [
        ("SELECT DISTINCT a FROM t WHERE a = 1", "DISTINCT"),
        ("SELECT TOP 1 a FROM t WHERE a = 1", "TOP"),
        ("SELECT * EXCEPT (a) FROM t WHERE a = 1", "EXCEPT"),
        ("SELECT a INTO u FROM t WHERE a = 1", "INTO"),
        ("SELECT sum(a) FROM t WHERE a = 1", "sum"),
        ("SELECT COUNT(a) FROM t WHERE a = 1", "COUNT"),
        ("SELECT COUNT(*), a FROM t WHERE a = 1", "COUNT"),
        ("SELECT COUNT(*) OVER () FROM t WHERE a = 1", "OVER"),
        ("SELECT * FROM t JOIN u ON t.a = u.a WHERE a = 1", "JOIN"),
        ("SELECT * FROM t, u WHERE a = 1", "JOIN"),
        ("SELECT * FROM (SELECT 1) WHERE a = 1", "subquery"),
        ("SELECT * FROM t WHERE a = 1 + 1", "+"),
        ("SELECT * FROM t WHERE (a = 1) XOR (b = 1)", "XOR"),
        ("SELECT * FROM t WHERE a = 1 XOR b < 1", "XOR"),
        ("SELECT * FROM t WHERE a IN (SELECT 1)", "subquery"),
        ("SELECT * FROM t WHERE upper(a) = 'X'", "upper"),
        ("SELECT * FROM t WHERE lower(a) < 'x'", "range on lower"),
        ("SELECT * FROM t WHERE 1 = 1", "place of a column"),
        ("SELECT * FROM t WHERE a LIKE 'x' ESCAPE '!!'", "ESCAPE"),
        ("SELECT * FROM t WHERE a LIKE 'x!' ESCAPE '!'", "ESCAPE"),
        ("SELECT * FROM t WHERE a = 1 GROUP BY a", "GROUP BY"),
        ("SELECT * FROM t WHERE a = 1 HAVING a = 1", "HAVING"),
        ("SELECT COUNT(*) FROM t ORDER BY a", "ORDER BY"),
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
        error(&format!("a = '{}'", "x".repeat(200_000))),
        SqlError::TooLong
    );
    assert_eq!(
        error(&format!("a = 1{}", "+1".repeat(3000))),
        SqlError::TooLong
    );
    assert!(matches!(
        error(&format!("a = 1{}", "+1".repeat(2000))),
        SqlError::Unsupported(_)
    ));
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
        .bind(&schema(), 100)
        .unwrap();
    let typed =
        filtered("name IN ('Y''s', '?', NULL) AND depth > -1.5 AND \"Last Seen\" < '2024-02-01'");
    assert_eq!(
        (bound.question, bound.constants),
        (typed.question, typed.constants)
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
