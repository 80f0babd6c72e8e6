//! The owner's side: the key file, and each table's key.

use std::fmt;

use base64::prelude::{BASE64_STANDARD, Engine};
use hushql_common::index::{IndexKey, Seal};
use hushql_common::schema::Schema;
use hushql_lattice::sample;
use rayon::prelude::*;
use voprf::{BlindedElement, Group, Ristretto255, VoprfServer};
use zeroize::Zeroizing;

use crate::identity::Identity;
use crate::random::Random;
use crate::row::{self, RowKey};
use crate::{ELEMENT_BYTES, Error, PROOF_KEYS};

/// A line of a key file is this, and 32 bytes in Base64.
const PREFIX: &str = "hushql-seal-key 1 ";

/// The keys in one file. The first seals new tables, and any may serve or extend an older one.
#[derive(Clone)]
pub struct OwnerKeys(Vec<Zeroizing<[u8; 32]>>);

/// The OPRF's key for one table.
pub struct TableKey {
    pub(crate) server: VoprfServer<Ristretto255>,
    pub(crate) seal: Seal,
    pub(crate) vouches_for_identity: bool,
}

impl OwnerKeys {
    /// The text of a file with one new key.
    pub fn generate() -> Zeroizing<String> {
        let seed = Zeroizing::new(sample::bytes::<32>());
        Zeroizing::new(format!("{PREFIX}{}\n", BASE64_STANDARD.encode(*seed)))
    }

    /// Reads a file's text, which has at least one key.
    pub fn parse(text: &str) -> Result<Self, Error> {
        let key = |line: &str| {
            let bytes = Zeroizing::new(BASE64_STANDARD.decode(line.strip_prefix(PREFIX)?).ok()?);
            Some(Zeroizing::new(bytes[..].try_into().ok()?))
        };
        let keys: Option<Vec<_>> = text
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty())
            .map(key)
            .collect();
        keys.filter(|keys| !keys.is_empty())
            .map(Self)
            .ok_or(Error::KeyFile)
    }

    /// The key for a new table.
    pub fn new_table(&self, identity: &Identity) -> Result<TableKey, Error> {
        TableKey::derive(&self.0[0], sample::bytes(), Some(identity))
    }

    /// The key of a table, if one of these sealed it, under this name and with these indexes.
    pub fn of_table(&self, schema: &Schema) -> Option<TableKey> {
        let seal = schema.seal?;
        let identity = Identity::of(schema);
        // The first version of the seal derived a key from the salt alone. Nobody without the owner's
        // key can make the public key that would pass a later seal off as one of those.
        for identity in [Some(&identity), None] {
            for seed in &self.0 {
                if let Ok(key) = TableKey::derive(seed, seal.salt, identity)
                    && key.seal == seal
                {
                    return Some(key);
                }
            }
        }
        None
    }
}

impl TableKey {
    fn derive(seed: &[u8; 32], salt: [u8; 16], identity: Option<&Identity>) -> Result<Self, Error> {
        let mut info = salt.to_vec();
        if let Some(identity) = identity {
            info.extend(identity.0);
        }
        let server = VoprfServer::<Ristretto255>::new_from_seed(seed, &info)?;
        let public_key = Ristretto255::serialize_elem(server.get_public_key()).into();
        Ok(Self {
            server,
            seal: Seal { salt, public_key },
            vouches_for_identity: identity.is_some(),
        })
    }

    /// Whether it shows that the owner chose the table's name and indexes. A first-version seal does not.
    pub fn vouches_for_identity(&self) -> bool {
        self.vouches_for_identity
    }

    /// Its public part.
    pub fn seal(&self) -> Seal {
        self.seal
    }

    /// What seals the rows that have this key in this index.
    pub fn row_key(&self, index: IndexKey, key: &str) -> Result<RowKey, Error> {
        Ok(RowKey::new(&self.server.evaluate(&row::input(index, key))?))
    }

    /// Evaluates a client's blinded keys. Each run of them is followed by its proof.
    pub fn evaluate(&self, blinded: &[u8]) -> Result<Vec<u8>, Error> {
        let run = |bytes: &[u8]| {
            let elements: Vec<_> = bytes
                .chunks(ELEMENT_BYTES)
                .map(BlindedElement::deserialize)
                .collect::<Result<_, _>>()?;
            let evaluated = self.server.batch_blind_evaluate(&mut Random, &elements)?;
            let elements = evaluated
                .messages
                .iter()
                .flat_map(|element| element.serialize());
            Ok::<_, Error>(elements.chain(evaluated.proof.serialize()).collect())
        };
        let runs: Vec<Vec<u8>> = match blinded.len() <= PROOF_KEYS * ELEMENT_BYTES {
            // A look-up must not wait for the pool.
            true => vec![run(blinded)?],
            false => blinded
                .par_chunks(PROOF_KEYS * ELEMENT_BYTES)
                .map(run)
                .collect::<Result<_, _>>()?,
        };
        Ok(runs.concat())
    }
}

impl fmt::Debug for OwnerKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("OwnerKeys(..)")
    }
}

impl fmt::Debug for TableKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("TableKey(..)")
    }
}
