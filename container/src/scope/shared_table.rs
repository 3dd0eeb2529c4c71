//! Where a parent finds its shared scopes, by level and by value.

use std::any::Any;
use std::hash::Hash;
use std::sync::Arc;

use dashmap::DashMap;
use once_cell::sync::OnceCell;
use smallvec::SmallVec;

use super::ScopeState;
use crate::stop::Instance;

/// The shared scopes of one parent. Each level's are made when that is first entered.
pub(super) struct SharedScopes(Box<[OnceCell<Box<dyn AnyGenerations>>]>);

/// For each value of the level `L`, the scopes that have not finished closing, oldest first. Only
/// the last can still be shared.
///
/// Clients may choose the values, so the map keeps its default hasher, which they cannot predict.
pub(super) struct Generations<L>(DashMap<Arc<L>, SmallVec<[Arc<ScopeState>; 1]>>);

/// What can be done with [`Generations`] whatever their level.
trait AnyGenerations: Any + Send + Sync {
    /// Takes out `scope`. If it was the last for its `value`, this returns the map's key.
    fn remove(&self, value: Instance, scope: &ScopeState) -> Option<Arc<dyn Any>>;
}

impl SharedScopes {
    pub(super) fn new(levels: usize) -> Self {
        Self((0..levels).map(|_| OnceCell::new()).collect())
    }

    /// The scopes of `L`, which is at that `position` among the levels.
    #[inline]
    pub(super) fn of_level<L: Eq + Hash + Send + Sync + 'static>(
        &self,
        position: usize,
    ) -> &Generations<L> {
        let new = || Box::new(Generations::<L>(DashMap::new())) as _;
        let table: &dyn Any = &**self.0[position].get_or_init(new);
        table.downcast_ref().expect("each level has a position of its own")
    }

    pub(super) fn remove(
        &self,
        position: usize,
        value: Instance,
        scope: &ScopeState,
    ) -> Option<Arc<dyn Any>> {
        self.0[position].get()?.remove(value, scope)
    }
}

impl<L: Eq + Hash> Generations<L> {
    #[inline]
    pub(super) fn latest(&self, value: &L) -> Option<Arc<ScopeState>> {
        self.0.get(value)?.last().cloned()
    }

    pub(super) fn earliest(&self, value: &L) -> Option<Arc<ScopeState>> {
        self.0.get(value)?.first().cloned()
    }

    pub(super) fn push(&self, value: Arc<L>, scope: Arc<ScopeState>) {
        self.0.entry(value).or_default().push(scope);
    }
}

impl<L: Eq + Hash + Send + Sync + 'static> AnyGenerations for Generations<L> {
    fn remove(&self, value: Instance, scope: &ScopeState) -> Option<Arc<dyn Any>> {
        // An `Arc` equals itself, so this finds even a value that equals nothing, such as a NaN.
        let (key, _) = self.0.remove_if_mut(&value.downcast::<L>().ok()?, |_, scopes| {
            scopes.retain(|other| !std::ptr::eq(Arc::as_ptr(other), scope));
            scopes.is_empty()
        })?;
        Some(key)
    }
}
