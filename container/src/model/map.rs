//! A map and a set that keep their order, and compile to little.
//!
//! The standard maps compile their probing and rehashing anew for each type of entry, which is
//! about 2 KiB in every program. Here all maps share one [`Index`].

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};

use rustc_hash::FxBuildHasher;

use super::narrow;

/// Entries in the order of their insertion, until one is removed. It is not for keys that an
/// attacker chooses.
#[derive(Clone)]
pub(crate) struct Map<K, V> {
    entries: Vec<(K, V)>,
    index: Index,
}

impl<K, V> Map<K, V> {
    pub(crate) const fn new() -> Self {
        Self { entries: Vec::new(), index: Index(Vec::new()) }
    }

    pub(crate) fn entries(&self) -> &[(K, V)] {
        &self.entries
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub(crate) fn reserve(&mut self, more: usize) {
        self.index.make_room(self.len(), more);
        self.entries.reserve(more);
    }

    /// Removes all but the first `count` entries.
    pub(crate) fn truncate(&mut self, count: usize) {
        (count..self.len()).for_each(|position| self.index.unlist(position));
        self.entries.truncate(count);
    }
}

impl<K: Eq + Hash, V> Map<K, V> {
    #[inline]
    pub(crate) fn position<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> Option<usize>
    where
        K: Borrow<Q>,
    {
        self.search(hash(key), key)
    }

    #[inline]
    pub(crate) fn get<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> Option<&V>
    where
        K: Borrow<Q>,
    {
        Some(&self.entries[self.position(key)?].1)
    }

    /// The value of `key`, which is `value()` if the key is new.
    #[inline]
    pub(crate) fn get_or(&mut self, key: K, value: impl FnOnce() -> V) -> &mut V {
        let hash = hash(&key);
        let position = self.search(hash, &key).unwrap_or_else(|| {
            let position = self.len();
            self.entries.push((key, value()));
            self.index.push(position, hash);
            position
        });
        &mut self.entries[position].1
    }

    #[inline(never)]
    pub(crate) fn get_or_default(&mut self, key: K) -> &mut V
    where
        V: Default,
    {
        self.get_or(key, V::default)
    }

    #[inline]
    pub(crate) fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        let position = self.position(key)?;
        Some(&mut self.entries[position].1)
    }

    /// Puts the last entry in the place of `key`. Removing the only one frees the map's memory.
    pub(crate) fn remove(&mut self, key: &K) {
        let Some(position) = self.position(key) else { return };
        self.entries.swap_remove(position);
        self.index.swap_remove(position, self.len());
        if self.is_empty() {
            *self = Self::new();
        }
    }

    #[inline]
    fn search<Q: Eq + ?Sized>(&self, hash: u32, key: &Q) -> Option<usize>
    where
        K: Borrow<Q>,
    {
        let mut position = self.index.latest(hash)?;
        while self.entries.get(position)?.0.borrow() != key {
            position = self.index.earlier(position)?;
        }
        Some(position)
    }
}

impl<K, V> Default for Map<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

/// A [`Map`] with no values. Sets of ids hold the plain `u32`, and so share their code.
pub(crate) type Set<K> = Map<K, ()>;

impl<K: Eq + Hash> Set<K> {
    /// Returns whether `key` is new.
    #[inline(never)]
    pub(crate) fn insert(&mut self, key: K) -> bool {
        let before = self.len();
        self.get_or(key, || ());
        self.len() > before
    }

    #[inline(never)]
    pub(crate) fn contains(&self, key: &K) -> bool {
        self.position(key).is_some()
    }
}

impl<K: Eq + Hash> FromIterator<K> for Set<K> {
    fn from_iter<I: IntoIterator<Item = K>>(keys: I) -> Self {
        let mut set = Self::new();
        for key in keys {
            set.insert(key);
        }
        set
    }
}

#[inline]
#[expect(clippy::cast_possible_truncation, reason = "any of its bits will do")]
fn hash(key: &(impl Hash + ?Sized)) -> u32 {
    FxBuildHasher.hash_one(key) as u32
}

/// For each hash, a list of the positions that may have it, latest first.
///
/// It has a power of two of rows, and at least one for each entry.
#[derive(Clone)]
struct Index(Vec<Row>);

/// Row `n` begins the list of the hashes that end in `n`, and holds the link of entry `n`.
#[derive(Clone, Copy)]
struct Row {
    latest: u32,
    hash: u32,
    earlier: u32,
}

/// Ends a list. No entry has this position.
const END: u32 = u32::MAX;

impl Index {
    #[inline]
    fn list_of(&self, hash: u32) -> usize {
        hash as usize & self.0.len().wrapping_sub(1)
    }

    #[inline]
    fn latest(&self, hash: u32) -> Option<usize> {
        Some(self.0.get(self.list_of(hash))?.latest as usize)
    }

    #[inline]
    fn earlier(&self, position: usize) -> Option<usize> {
        Some(self.0.get(position)?.earlier as usize)
    }

    #[inline(never)]
    fn push(&mut self, position: usize, hash: u32) {
        if position == self.0.len() {
            self.make_room(position, 1);
        }
        let list = self.list_of(hash);
        let earlier = std::mem::replace(&mut self.0[list].latest, narrow(position));
        self.0[position] = Row { hash, earlier, ..self.0[position] };
    }

    #[inline(never)]
    fn make_room(&mut self, count: usize, more: usize) {
        if count + more > self.0.len() {
            let empty = Row { latest: END, hash: 0, earlier: END };
            let rows = vec![empty; (2 * (count + more)).next_power_of_two()];
            let old = std::mem::replace(&mut self.0, rows);
            for (position, row) in old[..count].iter().enumerate() {
                self.push(position, row.hash);
            }
        }
    }

    fn swap_remove(&mut self, position: usize, last: usize) {
        self.unlist(position);
        if position != last {
            self.unlist(last);
            self.push(position, self.0[last].hash);
        }
    }

    fn unlist(&mut self, position: usize) {
        let Row { hash, earlier, .. } = self.0[position];
        let list = self.list_of(hash);
        let mut link = &mut self.0[list].latest;
        while *link as usize != position {
            let next = *link as usize;
            link = &mut self.0[next].earlier;
        }
        *link = earlier;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_what_it_holds_however_it_has_grown_and_shrunk() {
        let mut map = Map::new();
        for (kept, count) in [(0, 1), (0, 1000), (17, 300), (299, 5000), (0, 3)] {
            map.truncate(kept);
            assert_eq!(map.get(&(kept * 64)), None);
            for number in 0..count {
                assert_eq!(*map.get_or(number * 64, || number), number);
            }
            assert_eq!(map.len(), count);
            for number in 0..6000 {
                assert_eq!(map.position(&(number * 64)), (number < count).then_some(number));
            }
        }
    }

    #[test]
    fn removing_an_entry_leaves_the_others() {
        let mut set: Set<_> = (0..500).collect();
        for (count, removed) in (1..).zip((0..500).map(|number| number * 7 % 500)) {
            set.remove(&removed);
            assert!(!set.contains(&removed));
            assert_eq!((0..500).filter(|number| set.contains(number)).count(), 500 - count);
        }
    }
}
