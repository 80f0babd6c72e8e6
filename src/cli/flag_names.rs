//! The library's messages name its options, as `max_rows` or `null = "NA"`. Here they become flags.

const OPTIONS: [&str; 22] = [
    "column_type",
    "columns",
    "comment",
    "date_order",
    "decimal",
    "delimiter",
    "early_abort",
    "encoding",
    "escape",
    "explode",
    "header_line",
    "max_rows",
    "memory_mib",
    "no_header",
    "null",
    "quote",
    "reveal_count",
    "seal_key",
    "sheet",
    "table",
    "timeout",
    "with",
];

pub fn with_flags(message: &str) -> String {
    let (mut done, mut rest) = (String::new(), message);
    while let Some((before, after)) = rest.split_once('`') {
        done.push_str(before);
        let found = after
            .split_once('`')
            .and_then(|(quoted, after)| Some((flag(quoted)?, after)));
        let (text, after) = found.unwrap_or(("`".into(), after));
        done.push_str(&text);
        rest = after;
    }
    done + rest
}

fn flag(quoted: &str) -> Option<String> {
    let (option, value) = quoted.split_once(" =").unwrap_or((quoted, ""));
    let name = option.trim_start_matches("column_").replace('_', "-");
    OPTIONS
        .contains(&option)
        .then(|| format!("--{name}{value}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_become_flags_and_other_quotes_stay() {
        assert_eq!(
            with_flags("a ` b: `null = \"NA\"`, `column_type` or `max_rows`; run `hushql load`"),
            "a ` b: --null \"NA\", --type or --max-rows; run `hushql load`"
        );
    }
}
