//! Addresses, names, hosts and hashes match as a plain oracle says, by scan and by index.

use std::net::{Ipv4Addr, Ipv6Addr};

use hushql::local::{self, Table};
use hushql::{Client, Options, Plan};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::KEYS;

struct List(Client, usize);

impl List {
    fn new(cells: impl IntoIterator<Item = String>, keys: &[&str]) -> Self {
        let rows = cells
            .into_iter()
            .enumerate()
            .map(|(id, cell)| vec![id.to_string(), cell]);
        let table = Table::from_rows("t", &["id", "x"], rows, 1000).unwrap();
        let rows = table.schema.rows as usize;
        Self(
            Client::new(local::start_with_indexes(table, keys, 1).unwrap()),
            rows,
        )
    }

    /// Returns what the server saw: the filter, and the bytes up.
    #[track_caller]
    fn check(&self, plan: Plan, filter: &str, holds: impl Fn(usize) -> bool) -> (String, u64) {
        let query = self
            .0
            .prepare(
                &format!("SELECT id FROM t WHERE {filter}"),
                &Options::default().plan(plan),
            )
            .unwrap();
        let shape = query.explain().filter.clone();
        let answer = query.run(&KEYS).unwrap();
        let expected: Vec<_> = (0..self.1)
            .filter(|&id| holds(id))
            .map(|id| [id.to_string()])
            .collect();
        assert_eq!(answer.rows, expected, "{filter} by {plan}");
        (shape, answer.stats.bytes_up)
    }

    fn warnings(&self, filter: &str) -> String {
        let query = self.0.prepare(
            &format!("SELECT id FROM t WHERE {filter}"),
            &Options::default(),
        );
        query.unwrap().warnings().join("\n")
    }
}

fn list(cells: &[&str], keys: &[&str]) -> List {
    List::new(cells.iter().map(|&cell| cell.into()), keys)
}

/// Scans are slow, so only the first few cases of each test get one.
fn plans(case: usize) -> &'static [Plan] {
    &[Plan::Index, Plan::Scan][..1 + usize::from(case < 2)]
}

#[test]
fn networks_hold_what_their_prefixes_say() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    // Whether it is IPv6, and its bits from the top. Few are set, so that networks nest.
    let address = |rng: &mut ChaCha8Rng| {
        (
            rng.random::<bool>(),
            rng.random::<u128>() & 0x2100_0181_0000_0000_0000_0000_0000_0001,
        )
    };
    let spelt = |(is_v6, bits): (bool, u128)| match is_v6 {
        true => Ipv6Addr::from_bits(bits).to_string().to_uppercase(),
        false => Ipv4Addr::from_bits((bits >> 96) as u32)
            .octets()
            .map(|octet| format!("{octet:03}"))
            .join("."),
    };
    let mut networks: Vec<_> = (0..90)
        .map(|_| (address(rng), *[7u32, 8, 24, 31, 32].choose(rng).unwrap()))
        .collect();
    networks.extend([((true, 0), 0), ((true, 1), 128)]);
    let list = List::new(
        networks
            .iter()
            .map(|&(address, length)| format!("{}/{length}", spelt(address))),
        &["x"],
    );
    let mut seen = [None, None];
    for case in 0..12 {
        let (is_v6, bits) = (case % 2 == 0, address(rng).1);
        let holds = |id: usize| {
            let ((family, first), length) = networks[id];
            family == is_v6 && (first ^ bits).leading_zeros() >= length
        };
        for (&plan, seen) in plans(case).iter().zip(&mut seen) {
            let shown = list.check(plan, &format!("x >>= '{}'", spelt((is_v6, bits))), holds);
            assert_eq!(*seen.get_or_insert(shown.clone()), shown);
        }
        if case == 0 {
            list.check(
                Plan::Scan,
                &format!("NOT '{}' <<= x", spelt((is_v6, bits))),
                |id| !holds(id),
            );
        }
    }
    assert!(list.warnings("x = '33.0.0.1'").contains(">>="));
}

#[test]
fn names_match_however_they_are_spelt() {
    const WORDS: [&[&str]; 5] = [
        &["jose", "José", "JOSE\u{301}"],
        &["o'dell", "O’DELL", "Odell"],
        &["weiss", "Weiß", "wei\u{200b}ss"],
        &["josef", "JOSÉF"],
        &["dell", "Dell."],
    ];
    let rng = &mut ChaCha8Rng::seed_from_u64(2);
    let spelt = |rng: &mut ChaCha8Rng, set: usize| {
        let words = (0..WORDS.len()).filter(|word| set >> word & 1 == 1);
        let mut words: Vec<_> = words
            .map(|word| *WORDS[word].choose(rng).unwrap())
            .collect();
        words.shuffle(rng);
        words.join([" ", ", ", "-", "\u{a0} "].choose(rng).unwrap())
    };
    let sets: Vec<usize> = (0..200).map(|_| rng.random_range(0..32)).collect();
    let list = List::new(sets.iter().map(|&set| spelt(rng, set)), &["loose(x)"]);
    for case in 0..20 {
        let set = rng.random_range(1..32);
        let filter = format!("loose(x) = '{}'", spelt(rng, set).replace('\'', "''"));
        plans(case)
            .iter()
            .for_each(|&plan| drop(list.check(plan, &filter, |id| sets[id] == set)));
    }
}

#[test]
fn hosts_match_their_listed_parents_and_show_nothing_of_their_depth() {
    let list = list(
        &[
            "Example",
            "mail.example.",
            "ail.example",
            "a.b.c.d.mail.example",
            "xn--bcher-kva.example",
        ],
        &["domain(x)"],
    );
    for &plan in plans(0) {
        let deep = list.check(plan, "domain(x) >>= 'x.y.z.a.b.c.d.MAIL.example'", |id| {
            [0, 1, 3].contains(&id)
        });
        assert_eq!(
            list.check(plan, "domain(x) >>= 'BÜCHER.example'", |id| [0, 4]
                .contains(&id)),
            deep
        );
    }
}

#[test]
fn hashes_match_in_any_case() {
    let list = list(
        &["0xAbCdEf0123456789", "ABCDEF0123456789", "ABCDEF012345678A"],
        &["x"],
    );
    plans(0)
        .iter()
        .for_each(|&plan| drop(list.check(plan, "x = 'abcdef0123456789'", |id| id < 2)));
}

#[test]
fn ranges_reach_both_ends_of_128_bits() {
    let numbers = [0, 5, 1 << 127, u128::MAX - 1, u128::MAX];
    let list = List::new(numbers.map(|number| number.to_string()), &[]);
    list.check(Plan::Scan, &format!("x <= {}", u128::MAX), |_| true);
    list.check(
        Plan::Scan,
        &format!("x BETWEEN 4.5 AND {}", u128::MAX - 1),
        |id| (1..4).contains(&id),
    );
    list.check(Plan::Scan, "3 NOT BETWEEN id AND x", |id| {
        id == 0 || id == 4
    });
}

#[test]
fn declared_strings_equal_text_by_spelling_and_numbers_by_value() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(
        &file,
        "[{\"id\":0,\"x\":\"1.1\"},{\"id\":1,\"x\":\"1.10\"},{\"id\":2,\"x\":\"2.0\"}]",
    )
    .unwrap();
    let table = local::read_file(file.path(), &local::ReadOptions::default().table("t")).unwrap();
    let list = List(
        Client::new(local::start_with_indexes(table, &["x"], 1).unwrap()),
        3,
    );
    plans(0)
        .iter()
        .for_each(|&plan| drop(list.check(plan, "x IN ('1.10', 2)", |id| id > 0)));
    list.check(Plan::Index, "x = 1.10", |id| id < 2);
    list.check(Plan::Scan, "x <> '1.10' AND x < '2'", |id| id == 0);
}

#[test]
fn a_likely_miss_is_warned_of() {
    for (cells, filter, warning) in [
        (
            &["19000.00", "5", "n/a"][..],
            "x = '19000'",
            "`null = \"n/a\"`",
        ),
        (
            &["20.7.1982", "1.1.1970", "1960"],
            "x = DATE '1982-07-20'",
            "\"1960\"",
        ),
        (&["TRUE", "FALSE"], "x = TRUE", "ILIKE"),
        (&["15/03/55"], "x = '1955-03-15'", "two-digit"),
        (&["[\"a\"]"], "x = 'a'", "`explode"),
        (
            &["192.0.2.0/24", "10.0.0.1", "10.0.0.2-10.0.0.9"],
            "x >>= '10.0.0.3'",
            "10.0.0.2-10.0.0.9",
        ),
        (&["true", "false"], "x = TRUE", ""),
        (&["Ana", "Ida"], "x = 'Ana'", ""),
        (&[], "x > '2024-01-01'", ""),
    ] {
        let warnings = list(cells, &[]).warnings(filter);
        assert!(
            warnings.contains(warning) && warnings.is_empty() == warning.is_empty(),
            "{filter}: {warnings}"
        );
    }
}
