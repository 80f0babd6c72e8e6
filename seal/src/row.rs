//! A sealed row, format 1: `tag (8 bytes) ‖ nonce (4 bytes) ‖ ciphertext`.

use aes_gcm_siv::aead::Aead;
use aes_gcm_siv::{Aes256GcmSiv, KeyInit};
use hushql_common::index::{IndexKey, TAG_BYTES};
use hushql_lattice::sample;
use zeroize::Zeroizing;

/// With this cipher, a repeated nonce shows only whether two rows of one key are equal.
const NONCE_BYTES: usize = 4;

/// What the OPRF gives for one key.
pub struct RowKey(pub(crate) Zeroizing<[u8; 64]>);

/// The OPRF's input. It names the index, so an evaluation opens rows through no other.
pub(crate) fn input(index: IndexKey, key: &str) -> [u8; 32] {
    let mut hasher = blake3::Hasher::new_derive_key("hushql sealed key 1");
    hasher.update(&(index.column as u64).to_le_bytes());
    hasher
        .update(index.case.function().unwrap_or_default().as_bytes())
        .update(&[0]);
    hasher.update(key.as_bytes()).finalize().into()
}

impl RowKey {
    pub(crate) fn new(output: &[u8]) -> Self {
        Self(Zeroizing::new(std::array::from_fn(|at| output[at])))
    }

    /// What the key's rows are found by.
    pub fn tag(&self) -> &[u8] {
        &self.0[..TAG_BYTES]
    }

    /// Encrypts one of the key's rows.
    pub fn seal(&self, row: &[u8]) -> Vec<u8> {
        let nonce: [u8; NONCE_BYTES] = sample::bytes();
        let ciphertext = self
            .cipher()
            .encrypt(&padded(nonce).into(), row)
            .expect("a row is far below the cipher's limit");
        [self.tag(), &nonce, &ciphertext].concat()
    }

    /// The row, if it is this key's and is unchanged.
    pub fn open(&self, sealed: &[u8]) -> Option<Vec<u8>> {
        let (nonce, ciphertext) = sealed.strip_prefix(self.tag())?.split_first_chunk()?;
        self.cipher()
            .decrypt(&padded(*nonce).into(), ciphertext)
            .ok()
    }

    fn cipher(&self) -> Aes256GcmSiv {
        Aes256GcmSiv::new_from_slice(&self.0[32..]).expect("the key has 32 bytes")
    }
}

fn padded(nonce: [u8; NONCE_BYTES]) -> [u8; 12] {
    std::array::from_fn(|at| nonce.get(at).copied().unwrap_or(0))
}
