//! Random statements against SQLite, on ciphertexts. The client's tests run many more in the clear.

#[path = "../../client/src/sql/tests/oracle.rs"]
mod oracle;

use hushql::{Client, Options, local};

use crate::support::KEYS;

#[test]
fn random_statements_agree_with_sqlite_on_ciphertexts() {
    let mut oracle = oracle::Oracle::new(11, 100);
    let client = Client::new(local::start(oracle.table.clone(), 1).unwrap());
    for conditions in [1, 2, 2, 3] {
        let (sql, expected) = oracle.case(conditions);
        let query = client.prepare(&sql, &Options::default()).unwrap();
        assert_eq!(query.run(&KEYS).unwrap().rows, expected, "{sql}");
    }
}
