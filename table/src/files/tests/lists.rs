//! Lists as their publishers ship them.

use hushql_common::contents::Form;

use super::*;

/// Each case is a file, its lines with ` / ` between them, and a part of its warning if it has one.
#[track_caller]
fn check(options: &ReadOptions, cases: &[(&str, &str, &str)]) {
    let wrong = cases.iter().filter_map(|&(file, expected, warning)| {
        let (lines, warnings) = heard(file, options);
        let is_right = lines.join(" / ") == expected
            && warnings.contains(warning)
            && warnings.is_empty() == warning.is_empty();
        (!is_right).then(|| format!("{file:?} gave {lines:?} {warnings}"))
    });
    assert_eq!(wrong.collect::<Vec<_>>().join("\n"), "");
}

#[test]
fn a_first_line_of_data_is_a_row_and_a_header_stays_one() {
    check(
        &options(),
        &[
            ("192.0.2.1", "column_1 / 192.0.2.1", ""),
            (
                "localhost\na.example\nb.example\n",
                "column_1 / localhost / a.example / b.example",
                "",
            ),
            (
                "AS13\nAS64496\nAS64497\n",
                "AS13 / AS64496 / AS64497",
                "`no_header`",
            ),
            ("ASN\nAS64496\nAS64497\n", "ASN / AS64496 / AS64497", ""),
            (
                "1AbcDefGhiJkmNopQrsTuvWxyZ\n1Abc2Def3Ghi4JkmNopQrsTuvW\n",
                "1AbcDefGhiJkmNopQrsTuvWxyZ / 1Abc2Def3Ghi4JkmNopQrsTuvW",
                "`no_header`",
            ),
            (
                "a.example\nb.example\n",
                "column_1 / a.example / b.example",
                "",
            ),
            (
                "Ana,34\nIda,28\n",
                "column_1|column_2 / Ana|34 / Ida|28",
                "",
            ),
            (
                "CVE-2099-0001\nCVE-2099-0002\n",
                "column_1 / CVE-2099-0001 / CVE-2099-0002",
                "",
            ),
            (
                "http://a.example/?q=1,2#x\nhttp://b.example/\n",
                "column_1 / http://a.example/?q=1,2#x / http://b.example/",
                "",
            ),
            (
                "7,\"PIER\",-0- \r\n9,\"QUAY\",\"x\"\r\n\x1a",
                "column_1|column_2|column_3 / 7|PIER|-0-  / 9|QUAY|x",
                "",
            ),
            (
                "Orchid Freight\nNorth Pier\n",
                "Orchid Freight / North Pier",
                "`no_header`",
            ),
            (
                "VELLAN, Tomas\nBROOK, Ana\n",
                "VELLAN|Tomas / BROOK| Ana",
                "`delimiter = none`",
            ),
            ("Size,10,20\nA,1,2\n", "Size|10|20 / A|1|2", "`no_header`"),
            (
                "Land,2023,2024\nA,5.1,5.3\n",
                "Land|2023|2024 / A|5.1|5.3",
                "",
            ),
            ("Land,1/22/20\nA,5\n", "Land|1/22/20 / A|5", ""),
            (
                "Name,Country\nAna,Norland\n",
                "Name|Country / Ana|Norland",
                "",
            ),
            ("#,name\n1,Ana\n", "#|name / 1|Ana", ""),
            ("#id,name\n1,Ana\n", "#id|name / 1|Ana", ""),
            (";a;b\n0;x;y\n;z;z\n", "column_1|a|b / 0|x|y / |z|z", ""),
            ("ip\n", "ip", "no rows"),
        ],
    );
    check(
        &options().columns(["a", "b"]),
        &[("x,y\n", "a|b / x|y", "")],
    );
    check(
        &options().header_line(1),
        &[
            ("1,2\n3,4\n", "1|2 / 3|4", ""),
            ("# a,b\nx,y\n", "a|b / x|y", ""),
        ],
    );
}

#[test]
fn comments_are_no_rows_and_marks_in_values_stay() {
    check(
        &options(),
        &[
            (
                "# a, b\n#\n192.0.2.1 # seen, \"twice\n#192.0.2.2\n192.0.2.3#x\n; end",
                "column_1 / 192.0.2.1 / 192.0.2.3",
                "",
            ),
            (
                "; DROP list\n; of today\n192.0.2.0/24 ; SBL1\n; more\n10.0.0.0/8 ; SBL2\n",
                "column_1|column_2 / 192.0.2.0/24 | SBL1 / 10.0.0.0/8 | SBL2",
                "",
            ),
            (
                "; list\n192.0.2.0/24;A\n; more\n10.0.0.0/8;B\n",
                "column_1|column_2 / 192.0.2.0/24|A / 10.0.0.0/8|B",
                "",
            ),
            (
                "####\n# a feed\n# id,url\n#\n1,http://a.example/#x\n# END, 1 entry\n",
                "id|url / 1|http://a.example/#x",
                "",
            ),
            (
                "# IP\tnumber of lists\n192.0.2.1\t9\n",
                "IP|number of lists / 192.0.2.1|9",
                "",
            ),
            ("# made,today\nid,name\n1,Ana\n", "id|name / 1|Ana", ""),
            ("#v:1,date:2099\ncve,a,b\nx,1,2\n", "cve|a|b / x|1|2", ""),
            (
                "ticket,state\n#1,open\n#2,shut\n",
                "ticket|state / #1|open / #2|shut",
                "",
            ),
            ("color,name\n#ff0000,red\n", "color|name / #ff0000|red", ""),
            ("name\nFlat #3\n#tag\n# end\n", "name / Flat #3 / #tag", ""),
            ("name\nOrchid # ask\n", "name / Orchid # ask", "`comment`"),
            (
                "id,notes\n1,http://a.example ; see above\n",
                "id|notes / 1|http://a.example ; see above",
                "",
            ),
            (
                "! Title: ads\n!\n||a.example^$script,third-party\n!||x.example^\n@@||b.example^\n##.ad\n",
                "column_1 / ||a.example^$script,third-party / @@||b.example^ / ##.ad",
                "",
            ),
            (
                "||a.example^\n||b.example^\n",
                "column_1 / ||a.example^ / ||b.example^",
                "",
            ),
            (
                "// a list\na.example\n// more, later\nb.example\n",
                "column_1 / a.example / b.example",
                "",
            ),
            (
                "url\n// odd\n//a.example\nb.example\nc.example\n",
                "url / // odd / //a.example / b.example / c.example",
                "",
            ),
            ("note\n! urgent\nlater\n", "note / ! urgent / later", ""),
            (
                "rule,source\n||a.example^$script,ours\n",
                "rule|source / ||a.example^$script|ours",
                "",
            ),
            ("; moved\n; away\n", "column_1", "no rows"),
        ],
    );
    check(
        &options().comment("//"),
        &[("// x\nurl\nhttp://a // b\n#c\n", "url / http://a / #c", "")],
    );
    check(&options().comment(""), &[("name\n# a\n", "name / # a", "")]);
    let long = format!(
        "{}{}# end, at last\n",
        "# notice\n".repeat(900),
        "192.0.2.1\n".repeat(9000)
    );
    assert_eq!(read(long).schema.rows, 9000);
}

#[test]
fn other_shapes_of_line() {
    let hash = "A1".repeat(20);
    check(
        &options(),
        &[
            (
                "127.0.0.1  localhost a.example\n0.0.0.0\tb.example # x\n0.0.0.0 c.example \n",
                "column_1|column_2 / 127.0.0.1|localhost / 127.0.0.1|a.example / 0.0.0.0|b.example / 0.0.0.0|c.example",
                "",
            ),
            (
                &format!("{hash}:3\r\n"),
                &format!("column_1|column_2 / {hash}|3"),
                "",
            ),
            (
                &format!("{hash}  a.exe\n"),
                &format!("column_1|column_2 / {hash}|a.exe"),
                "",
            ),
            ("id,name\n1,Ana\x1a", "id|name / 1|Ana", ""),
            (
                "id\tname\n1\t\"Big Tom\n2\tAna\n3\tLee \"Red\" Marsh\n",
                "id|name / 1|\"Big Tom / 2|Ana / 3|Lee \"Red\" Marsh",
                "`quote`",
            ),
            (
                "id,name\n1,\"Big Tom\n2,Ana\n3,5 ft 9\"\n",
                "id|name / 1|Big Tom\n2,Ana\n3,5 ft 9",
                "`quote = none`",
            ),
            (
                "id,name\n1,\"a \\\"b\\\", c\"\n",
                "id|name / 1|a \"b\", c",
                "`escape`",
            ),
            (
                "id,name\n1,\"a\" b\n2,\"c, d\"\n",
                "id|name / 1|a b / 2|c, d",
                "`quote = none`",
            ),
            ("id,name\n1,\"a\nb\"\n", "id|name / 1|a\nb", ""),
            ("id,born\n1,15/03/68\n", "id|born / 1|15/03/68", "two-digit"),
        ],
    );
}

#[test]
fn units_and_totals_are_kept_and_warned_of() {
    check(
        &options(),
        &[
            (
                "name,mass\n,kg\na,1\nb,2\n",
                "name|mass / |kg / a|1 / b|2",
                "line 2 looks like units",
            ),
            (
                "name,mass\n,-\na,1\nb,2\n",
                "name|mass / |- / a|1 / b|2",
                "line 2 looks like units",
            ),
            (
                "name,cargo\nship,mass\na,1\nb,2\n",
                "name|cargo / ship|mass / a|1 / b|2",
                "`header_line = 2`",
            ),
            (
                "name,mass\na,NA\nb,1\nc,2\n",
                "name|mass / a|NA / b|1 / c|2",
                "",
            ),
            (
                "name,age,mass\na,7,few\nb,1,1\nc,2,2\n",
                "name|age|mass / a|7|few / b|1|1 / c|2|2",
                "",
            ),
            (
                "id,name,mass\n1,a,1\n,TOTAL:,1\n",
                "id|name|mass / 1|a|1 / |TOTAL:|1",
                "line 3 looks like a total",
            ),
            (
                "name,land,mass\nTotal,FR,1\n",
                "name|land|mass / Total|FR|1",
                "",
            ),
        ],
    );
}

#[test]
fn several_values_become_several_rows() {
    let both = options().explode("a", None).explode("B", Some("|"));
    check(
        &both,
        &[
            (
                "id,a,b\n1,x; y;,p|q\n2,,\n",
                "id|a|b / 1|x|p / 1|x|q / 1|y|p / 1|y|q / 2||",
                "",
            ),
            (
                "{\"a\":[\"x; y\",2,null],\"b\":[]}\n{\"a\":\"p; q\"}\n",
                "a|b / x; y| / 2| / p; q|",
                "",
            ),
        ],
    );
    assert!(
        read_with("c\n1\n", &both)
            .unwrap_err()
            .to_string()
            .contains("`explode`")
    );
    assert!(
        read("{\"a\":[\"x\"]}").schema.columns[0]
            .contents
            .has_arrays
    );
}

#[test]
fn types_of_lists() {
    let column = |file: &str| read(file).schema.columns.remove(0);
    let is_number = |file| matches!(column(file).kind, Kind::Number { .. });
    assert_eq!(
        [
            "n\n0.5\n1e3\n",
            "n\n1\n9e-05\n",
            "n\n7\n1.1E+17\n",
            "n\n7.0\n1e3\n2e3\n"
        ]
        .map(is_number),
        [true, true, false, false]
    );
    let padded = read("ip\tscore\n192.000.002.030\t1.25\n010.000.000.001\t1.250\n")
        .schema
        .columns;
    assert!(matches!(padded[0].contents.form, Form::Networks(..)));
    assert!(matches!(padded[1].kind, Kind::Number { scale: 2, .. }));
    assert!(is_number("n;a\n1.200.000.000;x\n"));
    assert_eq!(
        column("h\n0xAbCdEf0123456789\n0123456789012345678\n")
            .contents
            .form,
        Form::Hex
    );
    assert!(matches!(
        column(&format!("n\n0\n{}\n", u128::MAX)).contents.form,
        Form::Integers(_)
    ));
    assert_eq!(
        column(&format!("n\n-1\n{}\n", u128::MAX)).contents.form,
        Form::Plain
    );
    assert_eq!(column("{\"v\":\"1.10\"}").contents.form, Form::Strings);
    let remedy = |file| column(file).odd().unwrap().remedy();
    assert!(remedy("n\n1\n2\nn/a\n").contains("`null = \"n/a\"`"));
    assert!(!remedy("d\n20.7.1982\n21.7.1982\n1960\n").contains("null"));
}
