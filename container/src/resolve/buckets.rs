//! The one lookup of a `resolve`.
//!
//! Safe code must downcast, which compares `TypeId`s. A `HashMap` would compare them once more,
//! in a loop, and made `get` several times as slow. Here a type has exactly one bucket to try.

use std::any::TypeId;
use std::hash::{Hash, Hasher};
use std::iter::successors;
use std::mem::replace;

use once_cell::sync::OnceCell;

use super::{Link, Typed};
use crate::model::{Type, narrow};
use crate::sync::atomic::{AtomicU32, Ordering};

/// Types fall into this many classes by their hash. Each class is shifted by an offset of its
/// own, chosen so that its members land in free buckets.
const CLASSES: usize = 256;

/// Over how many buckets the members of one class are spread.
const SPREAD: u32 = 256;

/// The offset of a class that has no buckets. It points past them all, so that the bounds check of
/// a probe is its check for a shutdown as well.
const NOWHERE: u32 = u32::MAX - SPREAD;

/// A place for the [`Link`] of each type that direct calls can find. Reading it takes no lock.
///
/// A bucket is filled when its type is first resolved. The rare types that have to share one are
/// found by a slower way.
pub(crate) struct Buckets {
    cells: Box<[OnceCell<Typed>]>,
    offsets: [AtomicU32; CLASSES],
}

impl Buckets {
    pub(crate) fn new(types: &[Type]) -> Self {
        let size = types.len() * 2 + SPREAD as usize;
        let cells = (0..size).map(|_| OnceCell::new()).collect();
        Self { cells, offsets: offsets(types, size).map(AtomicU32::new) }
    }

    /// Makes `probe` miss from now on.
    pub(crate) fn close(&self) {
        for offset in self.offsets.iter().filter(|it| it.load(Ordering::Relaxed) != NOWHERE) {
            offset.store(NOWHERE, Ordering::Release);
        }
    }

    #[inline]
    pub(crate) fn probe<T: ?Sized + 'static>(&self) -> Option<&Link<T>> {
        self.bucket(TypeId::of::<T>())?.get()?.downcast_ref()
    }

    /// Puts the `link` of the type `id` into its bucket, unless that is taken.
    pub(crate) fn fill(&self, id: TypeId, link: Typed) {
        let _ = self.bucket(id).map(|bucket| bucket.set(link));
    }

    #[inline(always)]
    fn bucket(&self, id: TypeId) -> Option<&OnceCell<Typed>> {
        self.cells.get(position(id, self.offsets[class(id)].load(Ordering::Acquire)))
    }
}

/// For each class, an offset that puts its members into free ones among `size` buckets.
fn offsets(types: &[Type], size: usize) -> [u32; CLASSES] {
    // Each class is a linked list of positions in `types`, which costs less than sorting them.
    const END: usize = usize::MAX;
    const TRIES: usize = 256;
    let mut heads = [END; CLASSES];
    let link = |(member, ty): (usize, &Type)| replace(&mut heads[class(ty.id())], member);
    let next: Vec<_> = types.iter().enumerate().map(link).collect();

    let (mut offsets, mut is_taken) = ([NOWHERE; CLASSES], vec![false; size]);
    let highest = narrow(size) - SPREAD;
    for (class, &head) in heads.iter().enumerate().filter(|&(_, &head)| head != END) {
        let members =
            successors(Some(head), |&member| Some(next[member]).filter(|&next| next != END));
        let buckets =
            |offset| members.clone().map(move |member| position(types[member].id(), offset));
        // The classes start their searches far apart, so that the table fills evenly.
        let start = narrow(class * highest as usize / CLASSES);
        let is_free = |&offset: &u32| buckets(offset).all(|bucket| !is_taken[bucket]);
        offsets[class] = (start..=highest).take(TRIES).find(is_free).unwrap_or(start);
        buckets(offsets[class]).for_each(|bucket| is_taken[bucket] = true);
    }
    offsets
}

#[inline]
fn class(id: TypeId) -> usize {
    hash(id) as usize % CLASSES
}

#[inline]
fn position(id: TypeId, offset: u32) -> usize {
    (offset + (hash(id) >> CLASSES.ilog2()) % SPREAD) as usize
}

/// Folds to a constant.
#[inline]
#[expect(clippy::cast_possible_truncation, reason = "any of its bits will do")]
fn hash(id: TypeId) -> u32 {
    let mut hasher = PassThrough::default();
    id.hash(&mut hasher);
    hasher.finish() as u32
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

    #[test]
    fn few_types_have_to_share_a_bucket() {
        macro_rules! pairs {
            ($($T:ty)*) => { pairs!(@ [$($T)*] $($T)*) };
            (@ $all:tt $($T:ty)*) => { [$(pairs!(@ $T, $all)),*].concat() };
            (@ $T:ty, [$($U:ty)*]) => { [$(Type::of::<($T, $U)>()),*] };
        }
        let types = pairs!(u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize f32 f64 bool char);
        let offsets = offsets(&types, 768);
        let bucket = |ty: &Type| position(ty.id(), offsets[class(ty.id())]);
        let taken: rustc_hash::FxHashSet<_> = types.iter().map(bucket).collect();
        // Without the offsets, about 160 would be.
        assert!(taken.len() >= 248, "256 types have {} buckets", taken.len());
    }
}
