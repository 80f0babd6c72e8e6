//! The tuned evaluator's state: a kernel, and one client's keys.

use super::keyless::Keyless;
use super::keys::EvaluationKeys;
use crate::kernels::Kernel;

/// Evaluates on ciphertexts, on all the threads of the current `rayon` pool.
pub struct Tuned<'a> {
    pub(super) keys: &'a EvaluationKeys,
    pub(super) keyless: Keyless,
}

impl<'a> Tuned<'a> {
    /// An evaluator for the ciphertexts of the client that made these keys.
    pub fn new(keys: &'a EvaluationKeys, kernel: Kernel) -> Self {
        Self {
            keys,
            keyless: Keyless(kernel),
        }
    }
}
