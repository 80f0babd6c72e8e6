use super::*;

fn schema(kind: Kind) -> Schema {
    Schema {
        table: "t".into(),
        rows: 1,
        longest_row: 8,
        columns: vec![Column {
            name: "a".into(),
            widest: 8,
            kind,
            spelling: Spelling::default(),
            stray: None,
            contents: Default::default(),
        }],
        null: Some("NA".into()),
        indexes: Vec::new(),
        seal: None,
    }
}

#[test]
fn ordinals_stay_within_the_domain() {
    let schema = schema(Kind::Number {
        scale: 1,
        least: -15,
        span: 30,
    });
    assert_eq!(schema.domain(0), Domain::Ordinal { largest: 30 });
    assert_eq!(schema.key(0, "-1.5"), Some(Key::Ordinal(0)));
    assert_eq!(schema.key(0, " 1.500 "), Some(Key::Ordinal(30)));
    for cell in ["-1.6", "1.6", "0.05", "x", "", " NA", &"9".repeat(99)] {
        assert_eq!(schema.key(0, cell), None, "{cell}");
    }
    assert_eq!(schema.key(1, "0"), None);
}

#[test]
fn extreme_bounds_from_a_peer_do_not_overflow() {
    for (scale, least) in [(0, i128::MIN), (0, i128::MAX), (255, 0)] {
        let schema = schema(Kind::Number {
            scale,
            least,
            span: 5,
        });
        assert_eq!((schema.key(0, "7"), schema.key(0, "-7")), (None, None));
    }
}

#[test]
fn debug_withholds_the_value() {
    assert_eq!(
        format!("{:?}", schema(Kind::Text).key(0, "secret")),
        "Some(Key(..))"
    );
}

#[test]
fn validation_names_the_fault() {
    let fault = |damage: fn(&mut Schema)| {
        let mut schema = schema(Kind::Text);
        damage(&mut schema);
        schema.validate().err()
    };
    let impossible = Some(SchemaError::Impossible("a".into()));
    assert_eq!(fault(|_| ()), None);
    assert_eq!(fault(|s| s.table.clear()), Some(SchemaError::TableName));
    assert_eq!(
        fault(|s| s.null = Some("x".repeat(256))),
        Some(SchemaError::NullMarker)
    );
    assert_eq!(
        fault(|s| s.columns.clear()),
        Some(SchemaError::ColumnCount(0))
    );
    assert_eq!(
        fault(|s| s.longest_row = 60_001),
        Some(SchemaError::RowTooLong(60_001))
    );
    assert_eq!(fault(|s| s.columns[0].widest = 9), impossible);
    assert_eq!(
        fault(|s| s.columns[0].kind = Kind::Number {
            scale: 0,
            least: 0,
            span: 1 << 126
        }),
        impossible
    );
    assert_eq!(
        fault(|s| s.columns.extend_from_within(..)),
        Some(SchemaError::RepeatedName("a".into()))
    );
}

#[test]
fn constants_of_any_size_are_ranked_exactly() {
    let rank = |kind: Kind, text| kind.rank(text).map(|rank| (rank.below, rank.at_most));
    let tenths = Kind::Number {
        scale: 1,
        least: -15,
        span: 30,
    };
    for (text, expected) in [
        ("-1.5", (0, 1)),
        ("-1.51", (0, 0)),
        ("-1.49", (1, 1)),
        ("+15e-1", (30, 31)),
        ("1.500000000000000000000000000000000000000000001", (31, 31)),
        ("1e99999999999999999999", (31, 31)),
        ("-1e999", (0, 0)),
        ("-1e-999999", (15, 15)),
        ("0e999999", (15, 16)),
        (".1", (16, 17)),
    ] {
        assert_eq!(rank(tenths, text), Some(expected), "{text}");
    }
    assert_eq!(rank(tenths, "1970-01-01"), None);
    let days = Kind::Date {
        least: 719_162,
        span: 9,
    };
    assert_eq!(rank(days, "1970-01-02T01:00:00+01:00"), Some((1, 2)));
    assert_eq!(rank(days, "1970-01-02 00:00:00.001"), Some((2, 2)));
    assert_eq!((rank(days, "02/01/1970"), rank(days, "5")), (None, None));
    let moments = Kind::Timestamp {
        scale: 1,
        least: 719_162 * 864_000,
        span: 99,
    };
    assert_eq!(rank(moments, "1970-01-01"), Some((0, 1)));
    assert_eq!(rank(moments, "1970-01-01 00:00:01.25"), Some((13, 13)));
}

#[test]
fn cells_are_ordered_by_value() {
    let ascending = ["NA", "-10", "-9.5", "0", "0.05", "0.5", "9", "10"];
    let hundredths = Kind::Number {
        scale: 2,
        least: -1000,
        span: 2000,
    };
    for kind in [Kind::WideNumber, hundredths] {
        for pair in ascending.windows(2) {
            assert_eq!(schema(kind).compare(0, pair[0], pair[1]), Ordering::Less);
        }
    }
    assert_eq!(schema(Kind::Text).compare(0, "9", "10"), Ordering::Greater);
}
