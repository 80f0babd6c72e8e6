//! What holds of any delimited text, on seeded random files.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

#[test]
fn rows_read_back_the_same_in_every_dialect() {
    const PIECES: [&str; 12] = [
        "a", "Zoë", " ", ",", ";", "\t", "\"", "\\", "#", " # ", "\n", "7",
    ];
    for seed in 0..400 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let delimiter = *[',', ';', '\t', '|', ':', ' '].choose(rng).unwrap();
        let (quote, escape) = *[('"', None), ('\'', None), ('"', Some('\\'))]
            .choose(rng)
            .unwrap();
        let (end, mark) = (
            *["\n", "\r\n", "\r"].choose(rng).unwrap(),
            *["#", "//"].choose(rng).unwrap(),
        );
        let cell = |rng: &mut ChaCha8Rng| {
            format!(
                "x{}",
                PIECES
                    .choose_multiple(rng, seed as usize % 4)
                    .copied()
                    .collect::<String>()
            )
        };
        let rows: Vec<Vec<_>> = (0..rng.random_range(1..9))
            .map(|_| (0..3).map(|_| cell(rng)).collect())
            .collect();
        let written = |cell: &String| match escape {
            _ if cell.chars().all(char::is_alphanumeric) => cell.clone(),
            Some(_) => format!("\"{}\"", cell.replace('\\', "\\\\").replace('"', "\\\"")),
            None => format!(
                "{quote}{}{quote}",
                cell.replace(quote, &format!("{quote}{quote}"))
            ),
        };
        let mut file = String::new();
        for row in &rows {
            if rng.random() {
                file += &format!("{mark} a \"remark{delimiter} or two{end}");
            }
            let gap = delimiter.to_string().repeat(if delimiter == ' ' {
                rng.random_range(1..4)
            } else {
                1
            });
            file += &(row.iter().map(written).collect::<Vec<_>>().join(&gap) + end);
        }
        let given = options()
            .columns(["a", "b", "c"])
            .comment(mark)
            .quote(Some(quote));
        let given = if delimiter == ' ' {
            given.space_delimiter()
        } else {
            given.delimiter(delimiter)
        };
        let table = read_with(&file, &escape.into_iter().fold(given, ReadOptions::escape)).unwrap();
        assert!(
            table.shards[0].cells().eq(rows.concat()),
            "seed {seed}: {file:?}"
        );
    }
}

#[test]
fn no_text_causes_a_panic() {
    const PIECES: [&str; 22] = [
        "#",
        ";",
        ",",
        "\t",
        " ",
        "\"",
        "\\",
        "\n",
        "\n",
        "\r",
        "é",
        "1",
        "id",
        "192.0.2.1",
        "a.example",
        "[",
        "]",
        "{",
        "}",
        ":",
        "\x1a",
        "1e9",
    ];
    let read = |seed| {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let file: String = (0..rng.random_range(0..30))
            .map(|_| *PIECES.choose(rng).unwrap())
            .collect();
        let given = [
            options(),
            options().space_delimiter(),
            options().no_header(),
            options().header_line(2),
        ];
        read_with(file, given.choose(rng).unwrap()).is_ok()
    };
    assert!((500..4500).contains(&(0..5000).filter(|&seed| read(seed)).count()));
}
