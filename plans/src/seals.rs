//! A coordinator's keys for sealed tables, and each token's ration of evaluations.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use hushql_actor::pool;
use hushql_common::schema::Schema;
use hushql_common::value::DAY_SECONDS;
use hushql_common::wire::Failure;
use hushql_coordinator::{Event, Run};
use hushql_seal::{ELEMENT_BYTES, OwnerKeys, TableKey};
use zeroize::Zeroizing;

/// Up to this many keys take under a millisecond, and so wait for no pool.
const FEW_KEYS: usize = 8;

/// By default it has no key.
#[derive(Default)]
pub struct Seals {
    file: Option<(PathBuf, Mutex<OwnerKeys>)>,
    ration: Mutex<Ration>,
}

#[derive(Default)]
struct Ration {
    /// Zero is no limit.
    per_day: u64,
    /// From 1970, in UTC.
    day: u64,
    spent: HashMap<Arc<str>, u64>,
}

/// The right to have a query's keys evaluated.
pub(crate) struct Admitted(Arc<TableKey>);

/// Reads a key file. The error names it.
pub fn read_seal_keys(file: &Path) -> Result<OwnerKeys, String> {
    let failed = |cause: &dyn std::error::Error| {
        format!("cannot read the `seal_key` {}: {cause}", file.display())
    };
    let text = Zeroizing::new(std::fs::read_to_string(file).map_err(|error| failed(&error))?);
    OwnerKeys::parse(&text).map_err(|error| failed(&error))
}

impl Seals {
    /// Reads the key file, if there is one. With `per_day` zero, tokens have no ration.
    pub fn new(file: Option<PathBuf>, per_day: u64) -> Result<Self, String> {
        let file = file
            .map(|file| read_seal_keys(&file).map(|keys| (file, Mutex::new(keys))))
            .transpose()?;
        Ok(Self {
            file,
            ration: Mutex::new(Ration {
                per_day,
                ..Ration::default()
            }),
        })
    }

    /// Counts this many keys against the client's ration, if the table is sealed.
    pub(crate) fn admit(&self, run: &Run, keys: u64) -> Result<Option<Admitted>, Failure> {
        let schema = &run.table().schema;
        if schema.seal.is_none() {
            return Ok(None);
        }
        let key = self.key(schema)?;
        let day = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default()
            .as_secs()
            / DAY_SECONDS as u64;
        let spent = self
            .ration
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .spend(day, run.caller(), keys);
        run.observe(if spent.is_ok() {
            Event::SealedKeys(keys)
        } else {
            Event::RationSpent
        });
        spent.map(|()| Some(Admitted(key.into())))
    }

    fn key(&self, schema: &Schema) -> Result<TableKey, Failure> {
        let (file, keys) = self.file.as_ref().ok_or_else(|| {
            Failure::internal(
                "the table is sealed, and the coordinator was started without its `seal_key`",
            )
        })?;
        let mut keys = keys.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(key) = keys.of_table(schema) {
            return Ok(key);
        }
        // The table may have been replaced under a new key.
        match read_seal_keys(file) {
            Ok(newer) => *keys = newer,
            Err(cause) => tracing::warn!(cause, "not reloaded"),
        }
        keys.of_table(schema).ok_or_else(|| {
            Failure::internal(
                "the table was sealed with another key than the coordinator's `seal_key` gives, or its name or indexes were changed in the store",
            )
        })
    }
}

impl Ration {
    fn spend(&mut self, day: u64, caller: Arc<str>, keys: u64) -> Result<(), Failure> {
        if day > self.day {
            (self.day, self.spent) = (day, HashMap::new());
        }
        let (per_day, spent) = (self.per_day, self.spent.entry(caller).or_default());
        if per_day > 0 && keys > per_day - *spent {
            return Err(Failure::busy(format_args!(
                "this token may ask for {per_day} keys of sealed tables a day and has {} left, but the query has {keys}, counted as a power of two; the count starts again at midnight UTC",
                per_day - *spent
            )));
        }
        *spent = spent.saturating_add(keys);
        Ok(())
    }
}

impl Admitted {
    /// The evaluations of one message's blinded keys, which must be this many.
    pub(crate) async fn evaluate(&self, sent: Vec<Bytes>, keys: usize) -> Result<Bytes, Failure> {
        let blinded = <[Bytes; 1]>::try_from(sent)
            .ok()
            .filter(|[bytes]| keys > 0 && bytes.len() == keys * ELEMENT_BYTES);
        let ([blinded], key) = (
            blinded.ok_or_else(|| Failure::invalid("the blinded keys do not fit the query"))?,
            self.0.clone(),
        );
        let evaluate = move || {
            key.evaluate(&blinded)
                .map(Bytes::from)
                .map_err(Failure::invalid)
        };
        if keys <= FEW_KEYS {
            evaluate()
        } else {
            pool::run(evaluate).await
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_token_has_its_own_ration_each_day_and_a_refusal_costs_nothing() {
        let mut ration = Ration {
            per_day: 5,
            ..Ration::default()
        };
        let asks = [
            (7, "a", 4),
            (7, "a", 2),
            (7, "a", 1),
            (7, "b", 5),
            (6, "a", 1),
            (8, "a", 5),
        ];
        assert_eq!(
            asks.map(|(day, name, keys)| ration.spend(day, name.into(), keys).is_ok()),
            [true, false, true, true, false, true]
        );
    }
}
