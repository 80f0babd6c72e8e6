//! The batch plan: labelled PSI (Chen, Huang, Laine and Rindal, 2018) on the scan's ring.
//!
//! The client puts each key in one of its three buckets, and the server puts each key's rows in all
//! three. In a bucket, each 16-bit word of those rows is a polynomial in a short hash of the key.
//!
//! | module | what it does |
//! |---|---|
//! | `schedule` | the parts of an index, and the turns of a query |
//! | `buckets` | all that follows from a key's hash |
//! | `canary` | the known answers in the buckets that the client leaves free |
//! | `cuckoo` | the client's keys into buckets |
//! | `placement` | their points into slots, and the reply back to rows |
//! | `bands` | the server's rows into polynomials |
//! | `lagrange` | the interpolation |
//! | `evaluate` | the polynomials on encrypted points |

mod bands;
mod buckets;
mod canary;
mod cuckoo;
mod evaluate;
mod lagrange;
mod placement;
mod schedule;

pub use bands::{BAND_TRIPLES, Band, Gathered};
pub use buckets::{BUCKETS, ROUND_KEYS};
pub use canary::Canary;
pub use evaluate::{
    PRIMES, QUERY_CIPHERTEXTS, TRIPLE_CIPHERTEXTS, WORK_BYTES, check_query, evaluate, run,
};
pub use placement::{Placement, Tagged};
pub use schedule::{Part, Schedule, Turn, triples_for};
