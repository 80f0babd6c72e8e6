//! Fetches items by number with YPIR, from a table of the given bytes, and prints the cost as JSON.

use std::error::Error;

use cpu_time::ProcessTime;
use valar_ypir::client::YPIRClient;
use valar_ypir::params::{DbRowsCols, params_for_scenario_simplepir};
use valar_ypir::serialize::ToBytes;
use valar_ypir::server::YServer;

const WORD_BITS: u32 = 14;
const QUERIES: usize = 9;

fn main() -> Result<(), Box<dyn Error>> {
    let bytes: u64 = std::env::args().nth(1).ok_or("give the bytes")?.parse()?;
    // Items of 4 KB like hushql's pages, and larger ones where the query would pass 700 KB.
    let items = (bytes / 4096).clamp(1, 1 << 15).next_power_of_two();
    let params = params_for_scenario_simplepir(items, 8 * bytes.div_ceil(items));
    let columns = params.db_cols_simplepir();
    let word = |at: usize| ((at as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - WORD_BITS)) as u16;

    let started = ProcessTime::now();
    let words = (0..params.db_rows() * columns).map(word);
    let server = YServer::<u16>::new(&params, words, true, false, true);
    let prepared = server.perform_offline_precomputation_simplepir(None, None, None);
    let prepare_seconds = started.elapsed().as_secs_f64();

    let (client, mut times, mut traffic) = (YPIRClient::new(&params), Vec::new(), 0);
    for item in (0..QUERIES).map(|query| query * 7919 % items as usize) {
        let (query, seed) = client.generate_query_simplepir(item);
        let (query, started) = (query.to_bytes(), ProcessTime::now());
        let reply = server.perform_full_online_computation_simplepir(&prepared, &query);
        times.push(started.elapsed().as_secs_f64());
        traffic = query.len() + reply.len();
        let expected = (item * columns..(item + 1) * columns).map(|at| u64::from(word(at)));
        if !expected.eq(client.decode_response_simplepir_raw(seed, &reply)) {
            return Err("YPIR gave a wrong item".into());
        }
    }
    times.sort_by(f64::total_cmp);
    let query_seconds = times[QUERIES / 2];
    println!(
        r#"{{"prepare_seconds": {prepare_seconds}, "query_seconds": {query_seconds}, "bytes": {traffic}}}"#
    );
    Ok(())
}
