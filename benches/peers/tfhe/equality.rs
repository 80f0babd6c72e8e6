//! Prints the seconds that `tfhe` takes to compare an encrypted 40-bit key with one clear row.

use std::time::Instant;

use tfhe::integer::gen_keys_radix;
use tfhe::shortint::parameters::PARAM_MESSAGE_2_CARRY_2_KS_PBS;

const ROWS: u64 = 16;
const KEY: u64 = 0xab_cdef_1234;
const BLOCKS: usize = 20;

fn main() {
    let (client, server) = gen_keys_radix(PARAM_MESSAGE_2_CARRY_2_KS_PBS, BLOCKS);
    let key = client.encrypt(KEY);
    let started = Instant::now();
    let flags: Vec<_> = (0..ROWS)
        .map(|row| server.scalar_eq_parallelized(&key, KEY + row))
        .collect();
    let seconds = started.elapsed().as_secs_f64() / ROWS as f64;
    assert!(
        flags
            .iter()
            .enumerate()
            .all(|(row, flag)| client.decrypt_bool(flag) == (row == 0))
    );
    println!("{seconds}");
}
