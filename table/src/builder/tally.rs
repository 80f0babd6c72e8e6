//! Counts what a column's cells are, for what its kind does not say.

use hushql_common::contents::{Class, Contents, Extent, Form, Odd, Whole};
use hushql_common::schema::{Kind, MAX_STRAY_BYTES};
use hushql_common::value::{Decimal, Network, NetworkSizes, hex_digits, most_labels};
use serde::{Deserialize, Serialize};

use super::dictionary::Dictionary;

const CLASSES: [Class; 3] = [Class::Number, Class::Moment, Class::Network];

/// A column is plain text once this many more of its cells are so than are anything else.
const PATIENCE: u64 = 100;

/// What some cells of a column hold. It is stored with the column, and appended cells add to it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Tally {
    /// Those that are not NULL, until the column is plain text.
    cells: u64,
    /// For each of [`CLASSES`], its cells…
    counts: [u64; 3],
    /// …and the start of the first other.
    others: [Option<String>; 3],
    hashes: u64,
    booleans: u64,
    is_plain_text: bool,
    networks: Option<Extent>,
    sizes: NetworkSizes,
    integers: Option<Extent>,
    pub(super) has_fractions: bool,
    pub(super) are_strings: bool,
    labels: u8,
    has_arrays: bool,
    /// The latest date that was written with a year of two digits, in days, and its cell.
    pub(super) short_year: Option<(u32, String)>,
    #[serde(default = "Dictionary::many")]
    values: Dictionary,
}

impl Tally {
    /// Notes what is worth knowing of any cell. It is on every cell's path, so it looks at little.
    pub(super) fn glance(&mut self, cell: &str) {
        if self.values.add(cell) {
            return;
        }
        let bytes = cell.as_bytes();
        if bytes.len() >= 2 * usize::from(self.labels) && most_dots(bytes) >= self.labels.into() {
            self.labels = self.labels.max(most_labels(cell).min(127) as u8);
        }
        self.has_arrays |= matches!(
            bytes,
            [b'[', b'"' | b'{' | b'0'..=b'9' | b'\n' | b' ', .., b']']
        );
    }

    pub(super) fn is_plain_text(&self) -> bool {
        self.is_plain_text
    }

    /// Counts a cell if it is an address or a hash.
    pub(super) fn count_identifier(&mut self, text: &str) -> bool {
        if let Some(network) = Network::parse(text) {
            let [first, last] = network.ordinals().map(Whole::from);
            widen(&mut self.networks, Some(Extent(first, last)));
            self.sizes = self.sizes.join(NetworkSizes::of(network));
            self.count_as(Some(Class::Network), text);
        } else if hex_digits(text).is_some() {
            self.hashes += 1;
            self.count_as(None, text);
        } else {
            return false;
        }
        true
    }

    /// Counts a cell of this kind. `earlier` is the number of cells that the table already has.
    pub(super) fn count(&mut self, text: &str, kind: Option<Kind>, earlier: u64) {
        match kind {
            // With a decimal comma, a zero-padded address is also a number.
            Some(Kind::Number { .. })
                if text.len() == 15
                    && text.as_bytes()[3] == b'.'
                    && self.count_identifier(text) => {}
            Some(Kind::Number { scale, least, .. }) => {
                self.has_fractions |= scale > 0;
                widen(&mut self.integers, Some(Extent(least.into(), least.into())));
                self.count_as(Some(Class::Number), text);
            }
            Some(Kind::WideNumber) => {
                let whole = Decimal::parse(text)
                    .filter(|number| number.places() == 0)
                    .and_then(Whole::floor);
                self.has_fractions |= whole.is_none();
                widen(&mut self.integers, whole.map(|whole| Extent(whole, whole)));
                self.count_as(Some(Class::Number), text);
            }
            Some(Kind::Date { .. } | Kind::Timestamp { .. }) => {
                self.count_as(Some(Class::Moment), text)
            }
            _ if self.count_identifier(text) => {}
            _ => {
                self.booleans += u64::from(matches!(text, "true" | "false"));
                self.count_as(None, text);
                let known = self.counts.iter().sum::<u64>() + self.hashes + self.booleans;
                self.is_plain_text |= self.cells > 2 * known + PATIENCE.saturating_add(earlier);
            }
        }
    }

    fn count_as(&mut self, class: Option<Class>, text: &str) {
        self.cells += 1;
        for (at, other) in self.others.iter_mut().enumerate() {
            if class == Some(CLASSES[at]) {
                self.counts[at] += 1;
            } else if other.is_none() {
                *other = Some(text[..text.floor_char_boundary(MAX_STRAY_BYTES)].into());
            }
        }
    }

    pub(super) fn cells(&self) -> u64 {
        self.cells
    }

    /// Adds the cells of a later load.
    pub(super) fn join(mut self, later: Self) -> Self {
        let ours = [&mut self.cells, &mut self.hashes, &mut self.booleans]
            .into_iter()
            .chain(&mut self.counts);
        for (ours, theirs) in ours.zip(
            [later.cells, later.hashes, later.booleans]
                .into_iter()
                .chain(later.counts),
        ) {
            *ours = ours.saturating_add(theirs);
        }
        for (ours, theirs) in self.others.iter_mut().zip(later.others) {
            *ours = ours.take().or(theirs);
        }
        self.values.join(&later.values);
        widen(&mut self.networks, later.networks);
        widen(&mut self.integers, later.integers);
        Self {
            is_plain_text: self.is_plain_text || later.is_plain_text,
            sizes: self.sizes.join(later.sizes),
            has_fractions: self.has_fractions || later.has_fractions,
            labels: self.labels.max(later.labels),
            has_arrays: self.has_arrays || later.has_arrays,
            short_year: self.short_year.max(later.short_year),
            ..self
        }
    }

    /// Without any cell, or bound on the cells.
    pub(super) fn concealed(self) -> Self {
        Self {
            others: Default::default(),
            networks: self
                .networks
                .map(|_| Extent(0u128.into(), u128::MAX.into())),
            integers: None,
            short_year: None,
            values: Dictionary::many(),
            ..self
        }
    }

    /// The class of at least half the cells.
    pub(super) fn mostly(&self) -> Option<Class> {
        let at = (0..CLASSES.len()).max_by_key(|&at| self.counts[at])?;
        self.is_half(self.counts[at]).then_some(CLASSES[at])
    }

    fn is_half(&self, count: u64) -> bool {
        !self.is_plain_text && count > 0 && count >= self.cells.div_ceil(2)
    }

    /// The public facts about a column of these cells and this kind.
    pub(super) fn contents(&self, kind: Kind) -> Contents {
        let mostly = self.mostly().filter(|_| kind == Kind::Text);
        let integers = self
            .integers
            .filter(|extent| !self.has_fractions && extent.largest().is_some());
        let form = match (kind, self.networks, integers) {
            (Kind::Text, Some(extent), _) if mostly == Some(Class::Network) => {
                Form::Networks(extent, self.sizes)
            }
            (Kind::Text, ..) if self.is_half(self.hashes) => Form::Hex,
            (Kind::Text, ..) if self.is_half(self.booleans) && self.booleans == self.cells => {
                Form::Booleans
            }
            (Kind::WideNumber, _, Some(extent)) => Form::Integers(extent),
            (Kind::Number { .. } | Kind::WideNumber, ..) if self.are_strings => Form::Strings,
            _ => Form::Plain,
        };
        let odd = |among: Class| {
            Some(Odd {
                among,
                cell: self.others[among as usize].clone()?,
            })
        };
        Contents {
            form,
            labels: self.labels,
            odd: mostly.and_then(odd).filter(|_| form != Form::Hex),
            has_arrays: self.has_arrays,
            values: self.values.cells().to_vec(),
            has_short_years: self.short_year.is_some() && kind != Kind::Text,
        }
    }
}

/// At least the dots in a cell's host, which has no slash. Other scripts' dots start with 0xe3 or 0xef.
fn most_dots(cell: &[u8]) -> usize {
    let (mut dots, mut most) = (0, 0);
    for &byte in cell {
        dots = usize::from(byte != b'/') * dots + usize::from(matches!(byte, b'.' | 0xe3 | 0xef));
        most = most.max(dots);
    }
    most
}

fn widen(extent: &mut Option<Extent>, more: Option<Extent>) {
    if let Some(more) = more {
        let extent = extent.get_or_insert(more);
        // Nearly every cell is within it already, and is spared the copy.
        if more.0 < extent.0 || more.1 > extent.1 {
            *extent = extent.join(more);
        }
    }
}
