//! What a store keeps of how a file was read, for the next append. What concerns cells is kept
//! with the columns.

use std::collections::BTreeMap;

use super::options::{Delimiter, ReadOptions};

/// Present unless the table is of the first release.
const HEADER: &str = "header";
const EXPLODE: &str = "explode ";

impl ReadOptions {
    pub(crate) fn settings(&self) -> BTreeMap<String, String> {
        let delimiter = self.delimiter.map(|delimiter| match delimiter {
            Delimiter::Char(char) => char.into(),
            Delimiter::Spaces => "space".into(),
            Delimiter::None => "none".into(),
        });
        let header = if self.no_header { "no" } else { "yes" };
        let settings = [
            ("encoding", self.encoding.clone()),
            ("delimiter", delimiter),
            ("header_line", self.header_line.map(|line| line.to_string())),
            (HEADER, (!self.keeps_first_rules).then(|| header.into())),
            ("comment", self.comment.clone()),
            ("quote", self.quote.map(String::from_iter)),
            ("escape", self.escape.map(String::from)),
            ("sheet", self.sheet.clone()),
        ];
        let given = |(name, value): (&str, Option<String>)| Some((name.into(), value?));
        let exploded = |(column, separator): &(String, Option<String>)| {
            (
                format!("{EXPLODE}{}", column.to_lowercase()),
                separator.clone().unwrap_or_default(),
            )
        };
        settings
            .into_iter()
            .filter_map(given)
            .chain(self.explode.iter().map(exploded))
            .collect()
    }

    /// Takes what is not set from the settings and the columns of the table that is appended to.
    #[doc(hidden)]
    pub fn recall(&mut self, earlier: &BTreeMap<String, String>, header: &[&str]) {
        let get = |name: &str| earlier.get(name).cloned();
        let delimiter = get("delimiter").and_then(|name| match &*name {
            "space" => Some(Delimiter::Spaces),
            "none" => Some(Delimiter::None),
            _ => name.parse().ok().map(Delimiter::Char),
        });
        self.earlier_encoding = get("encoding");
        self.earlier_header = header.iter().map(|&name| name.into()).collect();
        self.keeps_first_rules = get(HEADER).is_none();
        self.no_header |= self.header_line.is_none() && get(HEADER).is_some_and(|has| has == "no");
        self.delimiter = self.delimiter.or(delimiter);
        self.header_line = self
            .header_line
            .or_else(|| get("header_line")?.parse().ok());
        self.comment = self.comment.take().or(get("comment"));
        self.quote = self.quote.or(get("quote").map(|quote| quote.parse().ok()));
        self.escape = self.escape.or_else(|| get("escape")?.parse().ok());
        self.sheet = self.sheet.take().or(get("sheet"));
        for (name, separator) in earlier {
            if let Some(column) = name.strip_prefix(EXPLODE)
                && self
                    .explode
                    .iter()
                    .all(|(given, _)| given.to_lowercase() != column)
            {
                self.explode.push((
                    column.into(),
                    Some(separator.clone()).filter(|text| !text.is_empty()),
                ));
            }
        }
    }
}
