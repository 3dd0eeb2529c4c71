//! The one lookup of a `resolve`.
//!
//! Safe code must downcast, which compares `TypeId`s. A `HashMap` would compare them once more,
//! in a loop, and made `get` several times as slow. Here a type has exactly one bucket to try.

use std::any::{Any, TypeId};
use std::hash::{Hash, Hasher};
use std::iter::successors;
use std::mem::replace;

use rustc_hash::FxHashMap;

use crate::sync::atomic::{AtomicUsize, Ordering};

/// Types fall into this many classes by their hash. Each class is shifted by an offset of its
/// own, chosen so that its members land in free buckets.
const CLASSES: usize = 256;

pub(crate) type Value = Box<dyn Any + Send + Sync>;

/// One value for each of a set of types, none of them zero-sized. Reading it takes no lock.
pub(crate) struct Table {
    /// A power of two of them.
    buckets: Box<[Value]>,
    offsets: [u8; CLASSES],
    /// Keeps a position within `buckets`. Closing makes it point past them instead, so that the
    /// bounds check of a probe is its check for a shutdown as well.
    mask: AtomicUsize,
    /// The rare types for which no offset had room.
    spilled: FxHashMap<TypeId, Value>,
}

impl Table {
    pub(crate) fn new(values: Vec<Value>) -> Self {
        let values: Vec<_> = values.into_iter().map(|value| ((*value).type_id(), value)).collect();
        let size = (values.len() * 2).next_power_of_two();
        let offsets = offsets(&values, size);
        let mut buckets: Box<[Value]> = (0..size).map(|_| Box::new(()) as _).collect();
        let mut spilled = FxHashMap::default();
        for (id, value) in values {
            let bucket = &mut buckets[position(id, offsets[class(id)]) & (size - 1)];
            // Only the filler has no size.
            if size_of_val(&**bucket) == 0 {
                *bucket = value;
            } else {
                spilled.insert(id, value);
            }
        }
        Self { buckets, offsets, mask: AtomicUsize::new(size - 1), spilled }
    }

    /// Makes `probe` miss from now on.
    pub(crate) fn close(&self) {
        self.mask.store(usize::MAX, Ordering::Release);
    }

    /// Finds all but the spilled types.
    #[inline]
    pub(crate) fn probe<T: 'static>(&self) -> Option<&T> {
        let id = TypeId::of::<T>();
        self.buckets
            .get(position(id, self.offsets[class(id)]) & self.mask.load(Ordering::Acquire))?
            .downcast_ref()
    }

    pub(crate) fn get<T: 'static>(&self) -> Option<&T> {
        self.probe().or_else(|| self.spilled.get(&TypeId::of::<T>())?.downcast_ref())
    }
}

/// For each class, the first offset that puts its members into free buckets.
fn offsets(values: &[(TypeId, Value)], size: usize) -> [u8; CLASSES] {
    // Each class is a linked list of positions in `values`, which costs less than sorting them.
    const END: usize = usize::MAX;
    let mut heads = [END; CLASSES];
    let link = |(member, &(id, _)): (usize, &(TypeId, _))| replace(&mut heads[class(id)], member);
    let next: Vec<_> = values.iter().enumerate().map(link).collect();

    let (mut offsets, mut is_taken) = ([0; CLASSES], vec![false; size]);
    for (chosen, head) in offsets.iter_mut().zip(heads).filter(|&(_, head)| head != END) {
        let members =
            successors(Some(head), |&member| Some(next[member]).filter(|&next| next != END));
        let buckets = |offset| {
            members.clone().map(move |member| position(values[member].0, offset) & (size - 1))
        };
        *chosen = (0..u8::MAX)
            .find(|&offset| buckets(offset).all(|bucket| !is_taken[bucket]))
            .unwrap_or(0);
        buckets(*chosen).for_each(|bucket| is_taken[bucket] = true);
    }
    offsets
}

#[inline]
fn class(id: TypeId) -> usize {
    hash(id) % CLASSES
}

/// Larger than any table, until it is masked.
#[inline]
fn position(id: TypeId, offset: u8) -> usize {
    (hash(id) / CLASSES + usize::from(offset)) | !(usize::MAX >> 1)
}

/// Folds to a constant.
#[inline]
#[expect(clippy::cast_possible_truncation, reason = "any of its bits will do")]
fn hash(id: TypeId) -> usize {
    let mut hasher = PassThrough::default();
    id.hash(&mut hasher);
    hasher.finish() as usize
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

    /// Makes a value of one type, and tells whether a table has it.
    type Sample = (fn() -> Value, fn(&Table) -> bool);

    fn sample<T: Default + Send + Sync + 'static>() -> Sample {
        (|| Box::new(T::default()), |table| table.get::<T>().is_some())
    }

    #[test]
    fn types_that_share_a_bucket_are_both_found() {
        macro_rules! pairs {
            ($($T:ty)*) => { pairs!(@ [$($T)*] $($T)*) };
            (@ $all:tt $($T:ty)*) => { [$(pairs!(@ $T, $all)),*].concat() };
            (@ $T:ty, [$($U:ty)*]) => { [$(sample::<($T, $U)>()),*] };
        }
        shuttle::check_random(
            || {
                let samples =
                    pairs!(u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize f32 f64 bool char);
                let mut spills = 0;
                for (position, (first, has_first)) in samples.iter().enumerate() {
                    for (second, has_second) in &samples[..position] {
                        let table = Table::new(vec![first(), second()]);
                        assert!(
                            has_first(&table) && has_second(&table) && table.get::<u8>().is_none()
                        );
                        spills += table.spilled.len();
                    }
                }
                // About one pair in 1,000 is expected to.
                assert!((1..300).contains(&spills), "{spills} of 32,640 pairs spilled");
            },
            1,
        );
    }
}
