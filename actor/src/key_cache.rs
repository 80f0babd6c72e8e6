//! Evaluation keys kept between queries, within a memory bound.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use hushql_common::wire::KeyId;
use lru::LruCache;

/// The most recently used keys. Clones share their entries.
#[derive(Clone)]
pub struct KeyCache<K> {
    /// Each with the bytes that it counts for.
    entries: Arc<Mutex<LruCache<KeyId, (K, usize)>>>,
    budget_bytes: usize,
}

impl<K: Clone> KeyCache<K> {
    /// A cache for as many keys as fit in `budget_bytes`, and at least the newest.
    pub fn new(budget_bytes: usize) -> Self {
        let entries = Arc::new(Mutex::new(LruCache::unbounded()));
        Self {
            entries,
            budget_bytes,
        }
    }

    /// The keys of this name, if they are still held.
    pub fn get(&self, id: KeyId) -> Option<K> {
        self.entries().get(&id).map(|(keys, _)| keys.clone())
    }

    /// Keeps `keys` unless the name is already held, and returns what is held.
    pub fn keep(&self, id: KeyId, keys: K, bytes: usize) -> K {
        let mut entries = self.entries();
        let held = entries.get_or_insert(id, || (keys, bytes)).0.clone();
        while entries.len() > 1
            && entries.iter().map(|(_, (_, bytes))| bytes).sum::<usize>() > self.budget_bytes
        {
            entries.pop_lru();
        }
        held
    }

    fn entries(&self) -> MutexGuard<'_, LruCache<KeyId, (K, usize)>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_recently_used_keys_make_room() {
        let [a, b, c] = [b"a", b"b", b"c"].map(|keys| KeyId::of(keys));
        let cache = KeyCache::new(25);
        cache.keep(a, 1, 10);
        cache.keep(b, 2, 10);
        assert_eq!(cache.keep(a, 9, 10), 1);
        cache.keep(c, 3, 10);
        assert_eq!([a, b, c].map(|id| cache.get(id)), [Some(1), None, Some(3)]);
        cache.keep(b, 2, 99);
        assert_eq!([a, b, c].map(|id| cache.get(id)), [None, Some(2), None]);
    }
}
