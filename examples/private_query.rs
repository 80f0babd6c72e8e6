//! Runs a private query against a server in this process.

use hushql::local::{self, Table};
use hushql::{Client, Keys, Options};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The server's side: a table in the clear, two rows to a shard, on two workers.
    let rows = [
        ["Grey Petrel", "2023"],
        ["Amber Tide", "2023"],
        ["Grey Petrel", "2024"],
    ];
    let rows = rows.map(|row| row.map(String::from).to_vec());
    let table = Table::from_rows("watchlist", &["vessel", "listed"], rows, 2)?;
    let server = local::start(table, 2)?;

    // The client's side. `Keys::load_or_create` keeps keys from one run to the next.
    let keys = Keys::generate()?;
    let sql = "SELECT listed FROM watchlist WHERE vessel = 'Grey Petrel'";
    let query = Client::new(server).prepare(sql, &Options::default())?;
    println!("the server sees: {}", query.explain().filter);

    let answer = query.run(&keys)?;
    for warning in &answer.warnings {
        eprintln!("warning: {warning}");
    }
    println!("the client gets: {:?}", answer.rows);
    assert_eq!(answer.rows, [["2023"], ["2024"]]);
    Ok(())
}
