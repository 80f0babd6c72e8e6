//! Evaluation keys kept between queries, within a memory bound.

use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use lru::LruCache;

use crate::wire::KeyId;

/// The most recently used keys. Clones share their entries.
#[derive(Clone)]
pub struct KeyCache<K>(Arc<Mutex<LruCache<KeyId, K>>>);

impl<K: Clone> KeyCache<K> {
    /// A cache for as many keys of `key_bytes` as fit in `budget_bytes`, and at least one.
    pub fn new(budget_bytes: usize, key_bytes: usize) -> Self {
        let capacity =
            NonZeroUsize::new(budget_bytes / key_bytes.max(1)).unwrap_or(NonZeroUsize::MIN);
        Self(Arc::new(Mutex::new(LruCache::new(capacity))))
    }

    /// The keys of this name, if they are still held.
    pub fn get(&self, id: KeyId) -> Option<K> {
        self.entries().get(&id).cloned()
    }

    /// Keeps `keys` unless the name is already held, and returns what is held.
    pub fn keep(&self, id: KeyId, keys: K) -> K {
        self.entries().get_or_insert(id, || keys).clone()
    }

    fn entries(&self) -> MutexGuard<'_, LruCache<KeyId, K>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_recently_used_keys_make_room() {
        let [a, b, c] = [b"a", b"b", b"c"].map(|keys| KeyId::of(keys));
        let cache = KeyCache::new(25, 10);
        cache.keep(a, 1);
        cache.keep(b, 2);
        assert_eq!(cache.keep(a, 9), 1);
        cache.keep(c, 3);
        assert_eq!([a, b, c].map(|id| cache.get(id)), [Some(1), None, Some(3)]);
    }
}
