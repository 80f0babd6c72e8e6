//! Named figures, for people and as JSON.

use std::io::{self, Write};

use crate::output::{self, Format};

#[derive(Default)]
pub struct Figures(Vec<(String, f64)>);

impl Figures {
    pub fn add(&mut self, name: impl Into<String>, value: f64) {
        self.0.push((name.into(), value));
    }

    pub fn write(&self, out: &mut impl Write, json: bool) -> io::Result<()> {
        if json {
            let pairs = self
                .0
                .iter()
                .map(|(name, value)| (name.clone(), (*value).into()));
            return writeln!(out, "{:#}", serde_json::Value::Object(pairs.collect()));
        }
        let cells = |(name, value): &(String, f64)| {
            let decimals = match value.abs() {
                _ if value.fract() == 0.0 => 0,
                100.0.. => 0,
                1.0.. => 2,
                _ => 3,
            };
            vec![name.clone(), format!("{value:.decimals$}")]
        };
        let rows: Vec<_> = self.0.iter().map(cells).collect();
        output::write(
            out,
            Format::Table,
            &["figure".into(), "value".into()],
            &rows,
        )
    }
}

/// The middle one of an odd number of times.
pub fn median(mut times: Vec<f64>) -> f64 {
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}
