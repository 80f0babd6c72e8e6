//! Values kept between queries, within a memory bound.

use std::hash::Hash;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use lru::LruCache;

/// The most recently used values. Clones share their entries.
#[derive(Clone)]
pub struct Cache<Id, V> {
    /// Each with the bytes that it counts for.
    entries: Arc<Mutex<LruCache<Id, (V, usize)>>>,
    budget_bytes: usize,
}

impl<Id: Clone + Eq + Hash, V: Clone> Cache<Id, V> {
    /// A cache for as many values as fit in `budget_bytes`, and at least the newest.
    pub fn new(budget_bytes: usize) -> Self {
        let entries = Arc::new(Mutex::new(LruCache::unbounded()));
        Self {
            entries,
            budget_bytes,
        }
    }

    /// The value of this name, if it is still held.
    pub fn get(&self, id: &Id) -> Option<V> {
        self.entries().get(id).map(|(value, _)| value.clone())
    }

    /// Keeps `value` unless the name is already held, and returns what is held.
    pub fn keep(&self, id: Id, value: V, bytes: usize) -> V {
        let mut entries = self.entries();
        if let Some((held, _)) = entries.get(&id) {
            return held.clone();
        }
        let mut total = bytes + held_bytes(&entries);
        while total > self.budget_bytes
            && let Some((_, (_, freed))) = entries.pop_lru()
        {
            total -= freed;
        }
        entries.put(id, (value.clone(), bytes));
        value
    }

    /// The bytes that could be added without dropping anything.
    pub fn room(&self) -> usize {
        self.budget_bytes
            .saturating_sub(held_bytes(&self.entries()))
    }

    /// Drops the values that were used longest ago, down to `limit`, and returns what is left.
    pub fn trim(&self, limit: usize) -> usize {
        let mut entries = self.entries();
        let mut total = held_bytes(&entries);
        while total > limit
            && let Some((_, (_, freed))) = entries.pop_lru()
        {
            total -= freed;
        }
        total
    }

    /// Drops the values whose names are so.
    pub fn forget(&self, is_stale: impl Fn(&Id) -> bool) {
        let mut entries = self.entries();
        let stale = entries.iter().map(|(id, _)| id).filter(|id| is_stale(id));
        for id in stale.cloned().collect::<Vec<_>>() {
            entries.pop(&id);
        }
    }

    fn entries(&self) -> MutexGuard<'_, LruCache<Id, (V, usize)>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn held_bytes<Id: Eq + Hash, V>(entries: &LruCache<Id, (V, usize)>) -> usize {
    entries.iter().map(|(_, (_, bytes))| bytes).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_recently_used_values_make_room() {
        let cache = Cache::new(25);
        let held = || ["a", "b", "c"].map(|id| cache.get(&id));
        cache.keep("a", 1, 10);
        cache.keep("b", 2, 10);
        assert_eq!(cache.keep("a", 9, 10), 1);
        cache.keep("c", 3, 10);
        assert_eq!((held(), cache.room()), ([Some(1), None, Some(3)], 5));
        cache.keep("b", 2, 99);
        assert_eq!(held(), [None, Some(2), None]);
        cache.forget(|&id| id == "b");
        assert_eq!(cache.room(), 25);
    }
}
