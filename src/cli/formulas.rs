//! Keeps a spreadsheet from running cells, which come from the server.
//!
//! A spreadsheet may split a line at semicolons or tabs in place of commas, as it does wherever the
//! decimal mark is a comma. CSV's quotes then hold nothing together, so a field can start within a
//! cell, and can run on into the next cell.

/// What can end a field within a cell.
const SEPARATORS: [char; 4] = [';', '\t', '\r', '\n'];
const FORMULA_SIGNS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
/// A spreadsheet takes a field that starts with this for text.
const GUARD: char = '\'';

/// The row with an apostrophe before whatever could be a formula.
pub fn defuse(row: &[String]) -> Vec<String> {
    let mut defused = Vec::with_capacity(row.len());
    for (column, cell) in row.iter().enumerate() {
        let is_formula = if is_negative_number(cell) {
            column == 0 && continues_into_call(&row[1..])
        } else {
            cell.starts_with(['\t', '\r']) || starts_formula(cell)
        };
        let mut text = String::with_capacity(cell.len());
        if is_formula {
            text.push(GUARD);
        }
        for (index, field) in cell.split_inclusive(SEPARATORS).enumerate() {
            if index > 0 && starts_formula(field) {
                text.push(GUARD);
            }
            text.push_str(field);
        }
        defused.push(text);
    }
    defused
}

fn starts_formula(field: &str) -> bool {
    let may_be_dropped = |c: char| c.is_whitespace() || c.is_control() || c == '"';
    field
        .trim_start_matches(may_be_dropped)
        .starts_with(FORMULA_SIGNS)
}

fn is_negative_number(cell: &str) -> bool {
    cell.trim_matches(' ')
        .strip_prefix('-')
        .is_some_and(|size| size.starts_with(|c: char| c.is_ascii_digit() || c == '.'))
        && is_number(cell)
}

fn is_number(cell: &str) -> bool {
    cell.trim().replace([',', '.'], "").parse::<f64>().is_ok()
}

/// Whether these cells, after a negative number and a comma, could call a function or a program,
/// as `-1,5+cmd|…` does. A word or a plain number after the comma makes the formula invalid.
fn continues_into_call(cells: &[String]) -> bool {
    let is_word = |cell: &str| cell.chars().take(2).all(char::is_alphabetic);
    cells
        .iter()
        .take_while(|cell| !is_word(cell) && !is_number(cell))
        .any(|cell| cell.contains(['(', '|', '!']))
}

#[cfg(test)]
mod tests {
    fn defused(row: &[&str]) -> Vec<String> {
        let row: Vec<_> = row.iter().map(|cell| cell.to_string()).collect();
        super::defuse(&row)
    }

    #[test]
    fn no_separator_starts_a_formula_within_a_cell() {
        for (cell, expected) in [
            ("x;=1+1;", "x;'=1+1;"),
            ("x\t@a", "x\t'@a"),
            ("x\r\n+1\r-A1", "x\r\n'+1\r'-A1"),
            ("x; \"＝1\"", "x;' \"＝1\""),
            ("=a;=b", "'=a;'=b"),
            ("\0=1", "'\0=1"),
            ("\n-1", "'\n'-1"),
            ("a; b=c;", "a; b=c;"),
        ] {
            assert_eq!(defused(&[cell]), [expected]);
        }
    }

    #[test]
    fn a_negative_number_is_guarded_only_if_its_line_could_be_a_call() {
        assert_eq!(defused(&["-1", "5+cmd|x"])[0], "'-1");
        assert_eq!(defused(&["-1", "5+1", "5*SUM(A1)"])[0], "'-1");
        assert_eq!(defused(&["-1", "2024-01-31", "Acme (UK)"])[0], "-1");
        assert_eq!(defused(&["-1", "12", "(none)"])[0], "-1");
        assert_eq!(defused(&["a", "-1", "5+cmd|x"])[1], "-1");
    }
}
