//! Where a parent finds its shared scopes, by level and by value.

use std::any::Any;
use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::Arc;

use dashmap::DashMap;
use once_cell::sync::OnceCell;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::ScopeState;
use crate::stop::Panics;

/// The shared scopes of one parent.
pub(super) struct SharedScopes {
    /// One for each level of the container, made when that is first entered.
    tables: Box<[OnceCell<Box<dyn AnyTable>>]>,
    /// Only `enter_shared` names this code, so a program that never calls that has none of it.
    end_all: fn(&Self, &mut Panics),
}

/// The shared scopes of the level `L`, by the hash of their value.
///
/// With a copy of each value in the table itself, finding a scope reads no other memory. With the
/// hash as the key, neither growing the table nor removing from it runs the user's code.
pub(super) struct Table<L> {
    scopes: DashMap<u64, SmallVec<[Entry<L>; 1]>, FxBuildHasher>,
    /// Clients may choose the values, so they must not be able to predict the hashes.
    hasher: RandomState,
}

type Entry<L> = (L, Arc<ScopeState>);

/// What can be done with a [`Table`] whatever its level.
trait AnyTable: Any + Send + Sync {
    /// Takes out `scope`, whose value has that `hash`, and returns its entry.
    fn remove(&self, hash: u64, scope: &ScopeState) -> Option<Box<dyn Any>>;

    fn list(&self, scopes: &mut Vec<Arc<ScopeState>>);
}

impl SharedScopes {
    pub(super) fn new(levels: usize) -> Self {
        let end_all = |shared: &Self, panics: &mut Panics| {
            for scope in shared.all().into_iter().rev() {
                scope.unshare(panics);
                panics.drop(scope);
            }
        };
        Self { tables: (0..levels).map(|_| OnceCell::new()).collect(), end_all }
    }

    /// The table of `L`, which is at that `position` among the levels.
    #[inline]
    pub(super) fn table<L: Send + Sync + 'static>(&self, position: usize) -> &Table<L> {
        let new =
            || Box::new(Table::<L> { scopes: DashMap::default(), hasher: RandomState::new() }) as _;
        let table: &dyn Any = &**self.tables[position].get_or_init(new);
        table.downcast_ref().expect("each level has a position of its own")
    }

    /// Takes out `scope`, whose value has that `hash`. Drop the result under no lock.
    pub(super) fn remove(&self, hash: u64, scope: &ScopeState) -> Option<Box<dyn Any>> {
        self.tables.iter().find_map(|table| table.get()?.remove(hash, scope))
    }

    /// Oldest first.
    pub(super) fn all(&self) -> Vec<Arc<ScopeState>> {
        let mut all = Vec::new();
        self.tables.iter().filter_map(OnceCell::get).for_each(|table| table.list(&mut all));
        all.sort_by_key(|scope| scope.shared_as().map_or(0, |shared| shared.number));
        all
    }

    /// Lets go of them all, newest first.
    pub(super) fn end(&self, panics: &mut Panics) {
        (self.end_all)(self, panics);
    }
}

impl<L: Eq + Hash> Table<L> {
    #[inline]
    pub(super) fn hash(&self, value: &L) -> u64 {
        self.hasher.hash_one(value)
    }

    #[inline]
    pub(super) fn find(&self, hash: u64, value: &L) -> Option<Arc<ScopeState>> {
        Some(Arc::clone(&self.scopes.get(&hash)?.iter().find(|(own, _)| own == value)?.1))
    }

    pub(super) fn insert(&self, hash: u64, value: L, scope: Arc<ScopeState>) {
        self.scopes.entry(hash).or_default().push((value, scope));
    }
}

impl<L: Send + Sync + 'static> AnyTable for Table<L> {
    fn remove(&self, hash: u64, scope: &ScopeState) -> Option<Box<dyn Any>> {
        let mut removed = None;
        self.scopes.remove_if_mut(&hash, |_, list| {
            let position = list.iter().position(|(_, own)| std::ptr::eq(&raw const **own, scope));
            removed = position.map(|position| Box::new(list.remove(position)) as _);
            list.is_empty()
        });
        removed
    }

    fn list(&self, scopes: &mut Vec<Arc<ScopeState>>) {
        for list in &self.scopes {
            scopes.extend(list.iter().map(|(_, scope)| Arc::clone(scope)));
        }
    }
}
