//! Each kernel's routines, and the ciphertext operations on top of them, on one thread.

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion};
use hushql_lattice::params::SLOTS;
use hushql_lattice::secret::{Library, SecretKey};
use hushql_lattice::{Ciphertext, EvaluationKeys, Evaluator, Kernel, Result, Tuned, workloads};

fn main() -> Result<()> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .use_current_thread()
        .build_global()
        .expect("no pool exists yet");
    let mut criterion = Criterion::default().configure_from_args();
    let secret = SecretKey::generate()?;
    let keys = EvaluationKeys::from_bytes(&secret.evaluation_keys()?)?;
    let top = Ciphertext::from_query(&secret.encrypt_slots(&[1; SLOTS], 12)?, 12)?;
    for kernel in Kernel::available() {
        let mut group = criterion.benchmark_group(kernel.name());
        for (name, mut call) in workloads(kernel) {
            group.bench_function(name, |timer| timer.iter(&mut call));
        }
        operations(&mut group, &Tuned::new(&keys, kernel), &top);
    }
    let library = Library::new(&secret)?;
    operations(
        &mut criterion.benchmark_group("fhe"),
        &library,
        &library.encrypt(&[1; SLOTS], 12)?,
    );
    criterion.final_summary();
    Ok(())
}

/// A multiplication includes its relinearisation, and spending a prime.
fn operations<E: Evaluator>(group: &mut BenchmarkGroup<WallTime>, e: &E, top: &E::Vector) {
    for primes in [5, 11] {
        let (a, name) = (e.lower(top, primes), |operation| {
            format!("{operation} at {primes} primes")
        });
        let b = e.rotate(&a);
        group.bench_function(name("multiply"), |timer| {
            timer.iter(|| e.reduce(&e.multiply(&a, &b)))
        });
        group.bench_function(name("rotate"), |timer| timer.iter(|| e.rotate(&a)));
    }
}
