//! The scopes that are open inside a scope, or that belong to the container.

use std::any::Any;
use std::hash::{BuildHasher, Hash, Hasher, RandomState};
use std::sync::{Arc, Weak};

use dashmap::DashMap;
use once_cell::sync::OnceCell;
use rustc_hash::FxBuildHasher;
use slab::Slab;

use super::handle::Handles;
use super::{ScopeHandle, ScopeState, Slot};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{LevelDeclaration, Map, Type, sort_by_number};
use crate::stop::{Instance, Panics, State};
use crate::sync::{Mutex, MutexGuard, lock};

/// How deep scopes may nest. Dropping the innermost recurses through all of them.
const MAX_DEPTH: u32 = 128;

#[derive(Default)]
pub(super) struct Family {
    children: Mutex<Children>,
    /// Read without the lock of `children`, and changed only under it.
    shared: OnceCell<Shared>,
}

struct Shared {
    scopes: DashMap<LevelValue, Arc<ScopeState>, FxBuildHasher>,
    /// Only `enter_shared` names this code, so a program that never calls that has none of it.
    end_all: fn(&Family, &mut Panics),
}

impl Default for Shared {
    fn default() -> Self {
        let end_all = |family: &Family, panics: &mut Panics| {
            for shared in family.shared().into_iter().rev() {
                shared.unshare(panics);
                panics.drop(shared);
            }
        };
        Self { scopes: DashMap::default(), end_all }
    }
}

#[derive(Default)]
struct Children {
    /// With their numbers. Each removes itself when it is dropped.
    all: Slab<(u64, Weak<ScopeState>)>,
    next_number: u64,
    /// How many shared scopes each level has.
    counts: Map<Type, usize>,
}

/// A scope's place in its parent.
pub(super) struct Nesting {
    pub parent: Arc<ScopeState>,
    pub level: Option<Type>,
    /// Counts up, from the oldest child of the parent.
    number: u64,
    /// Where the parent lists it.
    place: usize,
    depth: u32,
    /// What it was opened for, if by `enter_shared`.
    shared_as: Option<LevelValue>,
}

impl Drop for Nesting {
    fn drop(&mut self) {
        if let Some(family) = self.parent.family.get() {
            let all = &mut lock(&family.children).all;
            all.remove(self.place);
            // A burst of children must not leave the parent larger for good.
            if all.is_empty() && all.capacity() > 64 {
                *all = Slab::new();
            }
        }
    }
}

/// The value that a shared scope was opened for, compared by type and then by value.
#[derive(Clone)]
pub(crate) struct LevelValue {
    pub value: Instance,
    hash: u64,
    equals: fn(&dyn Any, &dyn Any) -> bool,
}

impl LevelValue {
    /// Clients may choose the values, so `hasher` is one that they cannot predict.
    pub(crate) fn new<L: Eq + Hash + Send + Sync + 'static>(
        value: L,
        hasher: &RandomState,
    ) -> Self {
        let equals = |first: &dyn Any, second: &dyn Any| {
            first.downcast_ref::<L>().is_some_and(|first| Some(first) == second.downcast_ref())
        };
        Self { hash: hasher.hash_one(&value), value: Arc::new(value), equals }
    }
}

impl PartialEq for LevelValue {
    fn eq(&self, other: &Self) -> bool {
        // A value that is not equal to itself must still be found by its own scope, to be removed.
        Arc::ptr_eq(&self.value, &other.value)
            || (self.hash == other.hash && (self.equals)(&*self.value, &*other.value))
    }
}

impl Eq for LevelValue {}

impl Hash for LevelValue {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

/// A level to open a scope of.
#[derive(Clone, Copy)]
pub(crate) struct Entering {
    pub level: LevelDeclaration,
    /// Where the scope keeps the value that opens it, unless a replacement stands in for that.
    pub slot: Option<Slot>,
}

impl Family {
    /// The shared scopes, oldest first.
    fn shared(&self) -> Vec<Arc<ScopeState>> {
        let shared = self.shared.get().into_iter().flat_map(|shared| &shared.scopes);
        let mut shared: Vec<_> = shared.map(|entry| Arc::clone(entry.value())).collect();
        sort_by_number(&mut shared, |scope| scope.nesting.as_ref().map_or(0, |it| it.number));
        shared
    }

    /// Lets go of the shared scopes, newest first.
    pub(super) fn end_shared(&self, panics: &mut Panics) {
        if let Some(shared) = self.shared.get() {
            (shared.end_all)(self, panics);
        }
    }

    /// A handle of each child that has not ended, oldest first.
    pub(super) fn children(&self) -> impl Iterator<Item = ScopeHandle> + use<> {
        let mut children: Vec<_> =
            lock(&self.children).all.iter().map(|(_, child)| child.clone()).collect();
        sort_by_number(&mut children, |&(number, _)| number);
        children.into_iter().filter_map(|(_, child)| ScopeHandle::upgrade(child.upgrade()?))
    }

    fn find_shared(&self, value: &LevelValue) -> Option<Arc<ScopeState>> {
        self.shared.get()?.scopes.get(value).map(|entry| Arc::clone(entry.value()))
    }
}

impl ScopeState {
    /// Opens a plain scope inside this one.
    pub(crate) fn open_plain(self: &Arc<Self>) -> Result<ScopeHandle> {
        let child = self.adopt(&mut *self.lock_children()?, None, None);
        Ok(ScopeHandle::first(child))
    }

    /// Opens a scope of a level inside this one.
    pub(crate) fn enter(
        self: &Arc<Self>,
        entering: Entering,
        value: Instance,
    ) -> Result<ScopeHandle> {
        let child = self.adopt(&mut *self.lock_children()?, Some(entering.level.ty), None);
        entering.slot.inspect(|&slot| child.slots.put(slot, &value));
        Ok(ScopeHandle::first(child))
    }

    /// The shared scope for `value`, which is opened now unless it is open.
    pub(crate) fn enter_shared(
        self: &Arc<Self>,
        entering: Entering,
        value: &LevelValue,
    ) -> Result<ScopeHandle> {
        let LevelDeclaration { ty, at_most, .. } = entering.level;
        loop {
            // A scope stops being shared before it begins to close, unless its parent closes too.
            let found = self.family.get().and_then(|family| family.find_shared(value));
            if let Some(open) =
                found.and_then(ScopeHandle::upgrade).filter(|open| !open.is_closing())
            {
                return Ok(open);
            }
            let mut children = self.lock_children()?;
            let shared = &self.family().shared.get_or_init(Shared::default).scopes;
            if shared.contains_key(value) {
                continue;
            }
            let count = children.counts.get_or_default(ty);
            if let Some(limit) = at_most.filter(|&limit| *count >= limit) {
                return Err(too_many(ty, limit));
            }
            *count += 1;
            let child = self.adopt(&mut children, Some(ty), Some(value.clone()));
            entering.slot.inspect(|&slot| child.slots.put(slot, &value.value));
            let handle = ScopeHandle::first(Arc::clone(&child));
            shared.insert(value.clone(), child);
            return Ok(handle);
        }
    }

    /// The open shared scopes of `level`, oldest first, each with its value.
    pub(crate) fn shared(&self, level: Type) -> Vec<(Instance, ScopeHandle)> {
        let shared = self.family.get().map(|family| family.shared()).unwrap_or_default();
        let open =
            shared.into_iter().filter(|scope| scope.level() == Some(level) && !scope.is_closing());
        open.filter_map(|scope| {
            let value = Arc::clone(&scope.nesting.as_ref()?.shared_as.as_ref()?.value);
            Some((value, ScopeHandle::upgrade(scope)?))
        })
        .collect()
    }

    /// Has the parent of a shared scope let go of it, so that its value can open a new one.
    pub(super) fn unshare(&self, panics: &mut Panics) {
        let Some(Nesting { parent, level: Some(level), shared_as: Some(value), .. }) =
            &self.nesting
        else {
            return;
        };
        let family = parent.family();
        let mut children = lock(&family.children);
        if !self.handles.is_kept() {
            return;
        }
        *children.counts.get_or_default(*level) -= 1;
        let entry = family.shared.get().and_then(|shared| shared.scopes.remove(value));
        let has_ended = self.handles.let_go();
        drop(children);
        drop(entry);
        if has_ended {
            self.end(State::CLOSING | State::CLOSED, panics);
        }
    }

    fn family(&self) -> &Family {
        self.family.get_or_init(Box::default)
    }

    /// Locks the list of children in order to add one. Whoever closes this scope will find that.
    fn lock_children(&self) -> Result<MutexGuard<'_, Children>> {
        if self.depth() >= MAX_DEPTH {
            return Err(too_deep());
        }
        let children = lock(&self.family().children);
        if !self.lifecycle.state.has(State::PARENT) {
            self.lifecycle.state.set(State::PARENT);
        }
        if self.is_closing() {
            let headline = "no scope can be opened: its parent has been closed or shut down";
            return Err(Error::new(ErrorKind::Closed, headline)
                .help("open it before its parent ends, or enter the parent's level anew"));
        }
        Ok(children)
    }

    fn depth(&self) -> u32 {
        self.nesting.as_ref().map_or(0, |nesting| nesting.depth)
    }

    fn adopt(
        self: &Arc<Self>,
        children: &mut Children,
        level: Option<Type>,
        shared_as: Option<LevelValue>,
    ) -> Arc<Self> {
        let (parent, number, depth) = (Arc::clone(self), children.next_number, self.depth() + 1);
        let mut child = Self::default();
        if shared_as.is_some() {
            child.handles = Handles::one_and_kept();
        }
        let vacant = children.all.vacant_entry();
        let place = vacant.key();
        child.nesting = Some(Nesting { parent, level, number, place, depth, shared_as });
        let child = Arc::new(child);
        vacant.insert((number, Arc::downgrade(&child)));
        children.next_number += 1;
        child
    }
}

#[cold]
fn too_many(level: Type, limit: usize) -> Error {
    let headline =
        format_args!("the level `{level}` has reached its limit of {limit} shared scopes");
    Error::new(ErrorKind::TooMany, headline).help(format_args!(
        "close the idle ones, which `shared::<{level}>()` lists, or raise `.at_most({limit})`"
    ))
}

#[cold]
fn too_deep() -> Error {
    Error::new(ErrorKind::TooDeep, format_args!("scopes are nested over {MAX_DEPTH} deep"))
        .help("end the recursion that opens them, or open each from the same parent")
}
