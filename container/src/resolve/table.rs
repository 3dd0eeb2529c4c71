use std::any::TypeId;
use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

use super::{AnyEntry, Entry};

/// The entry that each type resolves to. It never changes, so reading it takes no lock.
pub(crate) struct Table(HashMap<TypeId, AnyEntry, BuildHasherDefault<PassThrough>>);

impl Table {
    pub(crate) fn new(entries: Vec<(TypeId, AnyEntry)>) -> Self {
        Self(entries.into_iter().collect())
    }

    #[inline]
    pub(crate) fn get<T: ?Sized + 'static>(&self) -> Option<&Entry<T>> {
        self.0.get(&TypeId::of::<T>())?.downcast_ref()
    }
}

/// A `TypeId` is a hash already.
#[derive(Default)]
struct PassThrough(u64);

impl Hasher for PassThrough {
    #[inline]
    fn write_u64(&mut self, hash: u64) {
        self.0 = hash;
    }

    /// Keeps lookups correct, if slower, should `TypeId` ever hash differently.
    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().fold(self.0, |hash, &byte| hash.rotate_left(8) ^ u64::from(byte));
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

#[cfg(test)]
mod tests {
    use std::hash::Hash;

    use super::*;

    #[derive(Default)]
    struct Writes(Vec<usize>);

    impl Hasher for Writes {
        fn write_u64(&mut self, _: u64) {
            self.0.push(64);
        }

        fn write(&mut self, _: &[u8]) {
            self.0.push(0);
        }

        fn finish(&self) -> u64 {
            unreachable!()
        }
    }

    #[test]
    fn a_type_id_hashes_as_one_u64() {
        let mut writes = Writes::default();
        TypeId::of::<str>().hash(&mut writes);
        assert_eq!(writes.0, [64]);
    }
}
