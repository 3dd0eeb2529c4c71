//! The scopes that are open inside a scope, or that belong to the container.

use std::hash::Hash;
use std::sync::{Arc, Weak};

use once_cell::sync::OnceCell;
use slab::Slab;

use super::handle::Handles;
use super::shared::SharedScopes;
use super::{ScopeHandle, ScopeState, Slot};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{LevelDeclaration, Map, Type, narrow, sort_by_number};
use crate::stop::{Instance, Panics, State};
use crate::sync::{Mutex, MutexGuard, lock};

/// How deep scopes may nest. Dropping the innermost recurses through all of them.
const MAX_DEPTH: u32 = 128;

#[derive(Default)]
pub(super) struct Family {
    children: Mutex<Children>,
    /// Read without the lock of `children`, and changed only under it.
    shared: OnceCell<SharedScopes>,
}

#[derive(Default)]
struct Children {
    /// With their numbers. Each removes itself when it is dropped.
    all: Slab<(u64, Weak<ScopeState>)>,
    next_number: u64,
    /// How many shared scopes each level has.
    counts: Map<Type, usize>,
}

impl Children {
    /// Counts one more shared scope of `level`, unless that would be too many.
    fn count_shared(&mut self, level: LevelDeclaration) -> Result<()> {
        let count = self.counts.get_or_default(level.ty);
        if let Some(limit) = level.at_most.filter(|&limit| *count >= limit) {
            return Err(too_many(level.ty, limit));
        }
        *count += 1;
        Ok(())
    }
}

/// A scope's place in its parent.
pub(super) struct Nesting {
    pub parent: Arc<ScopeState>,
    pub level: Option<Type>,
    number: u64,
    /// Where the parent lists it.
    place: u32,
    depth: u32,
    shared_as: Option<Box<SharedAs>>,
}

/// The value that `enter_shared` opened a scope for.
struct SharedAs {
    value: Instance,
    hash: u64,
}

impl Drop for Nesting {
    fn drop(&mut self) {
        if let Some(family) = self.parent.family.get() {
            let all = &mut lock(&family.children).all;
            all.remove(self.place as usize);
            // A burst of children must not leave the parent larger for good.
            if all.is_empty() && all.capacity() > 64 {
                *all = Slab::new();
            }
        }
    }
}

/// A level to open a scope of.
#[derive(Clone, Copy)]
pub(crate) struct Entering {
    pub level: LevelDeclaration,
    /// Its position among the levels of the container, and how many those are.
    pub position: (usize, usize),
    /// Where the scope keeps the value that opens it, unless a replacement stands in for that.
    pub slot: Option<Slot>,
}

impl Family {
    /// Lets go of the shared scopes, newest first.
    pub(super) fn end_shared(&self, panics: &mut Panics) {
        if let Some(shared) = self.shared.get() {
            shared.end(panics);
        }
    }

    /// A handle of each child that has not ended, oldest first.
    pub(super) fn children(&self) -> impl Iterator<Item = ScopeHandle> + use<> {
        let mut children: Vec<_> =
            lock(&self.children).all.iter().map(|(_, child)| child.clone()).collect();
        sort_by_number(&mut children, |&(number, _)| number);
        children.into_iter().filter_map(|(_, child)| ScopeHandle::upgrade(child.upgrade()?))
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
        entering: &Entering,
        value: Instance,
    ) -> Result<ScopeHandle> {
        let child = self.adopt(&mut *self.lock_children()?, Some(entering.level.ty), None);
        entering.slot.inspect(|&slot| child.slots.put(slot, &value));
        Ok(ScopeHandle::first(child))
    }

    /// The shared scope for `value`, which is opened now unless it is open.
    pub(crate) fn enter_shared<L: Eq + Hash + Clone + Send + Sync + 'static>(
        self: &Arc<Self>,
        entering: &Entering,
        value: L,
    ) -> Result<ScopeHandle> {
        let (position, levels) = entering.position;
        let table = self.family().shared.get_or_init(|| SharedScopes::new(levels)).table(position);
        let hash = table.hash(&value);
        loop {
            // A scope stops being shared before it begins to close, unless its parent closes too.
            let found = table.find(hash, &value).and_then(ScopeHandle::upgrade);
            if let Some(open) = found.filter(|_| !self.is_closing()) {
                return Ok(open);
            }
            let key = value.clone();
            let mut children = self.lock_children()?;
            if table.find(hash, &value).is_none() {
                children.count_shared(entering.level)?;
                let child = self.adopt_shared(
                    &mut children,
                    entering,
                    SharedAs { value: Arc::new(value), hash },
                );
                table.insert(hash, key, Arc::clone(&child));
                return Ok(child);
            }
        }
    }

    fn adopt_shared(
        self: &Arc<Self>,
        children: &mut Children,
        entering: &Entering,
        shared_as: SharedAs,
    ) -> ScopeHandle {
        let value = Arc::clone(&shared_as.value);
        let child = self.adopt(children, Some(entering.level.ty), Some(Box::new(shared_as)));
        entering.slot.inspect(|&slot| child.slots.put(slot, &value));
        ScopeHandle::first(child)
    }

    /// The open shared scopes of `level`, oldest first, each with its value.
    pub(crate) fn shared(&self, level: Type) -> Vec<(Instance, ScopeHandle)> {
        let shared = self.family.get().and_then(|family| family.shared.get());
        let all = shared.map(SharedScopes::all).unwrap_or_default().into_iter();
        let open = all.filter(|scope| scope.level() == Some(level) && !scope.is_closing());
        open.filter_map(|scope| {
            let value = Arc::clone(&scope.nesting.as_ref()?.shared_as.as_ref()?.value);
            Some((value, ScopeHandle::upgrade(scope)?))
        })
        .collect()
    }

    /// Has the parent of a shared scope let go of it, so that its value can open a new one.
    pub(super) fn unshare(&self, panics: &mut Panics) {
        let Some(Nesting { parent, level: Some(level), shared_as: Some(shared_as), .. }) =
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
        let entry = family.shared.get().and_then(|shared| shared.remove(shared_as.hash, self));
        let has_ended = self.handles.let_go();
        drop(children);
        drop(entry);
        if has_ended {
            self.end(State::CLOSING | State::CLOSED, panics);
        }
    }

    #[inline]
    fn family(&self) -> &Family {
        self.family.get_or_init(Box::default)
    }

    /// Locks the list of children in order to add one. Whoever closes this scope will find that.
    #[inline(always)]
    fn lock_children(&self) -> Result<MutexGuard<'_, Children>> {
        if self.depth() >= MAX_DEPTH {
            return Err(too_deep());
        }
        let children = lock(&self.family().children);
        if !self.lifecycle.state.has(State::PARENT) {
            self.lifecycle.state.set(State::PARENT);
        }
        if self.is_closing() {
            return Err(parent_closed());
        }
        Ok(children)
    }

    /// Counts up, from the oldest child of its parent.
    pub(super) fn number(&self) -> u64 {
        self.nesting.as_ref().map_or(0, |nesting| nesting.number)
    }

    fn depth(&self) -> u32 {
        self.nesting.as_ref().map_or(0, |nesting| nesting.depth)
    }

    #[inline(always)]
    fn adopt(
        self: &Arc<Self>,
        children: &mut Children,
        level: Option<Type>,
        shared_as: Option<Box<SharedAs>>,
    ) -> Arc<Self> {
        // Unlike `Arc::new`, this writes the state in place.
        let mut child = Arc::<Self>::default();
        let state = Arc::get_mut(&mut child).expect("nothing else knows of a new scope");
        let vacant = children.all.vacant_entry();
        let (number, place, depth) = (children.next_number, narrow(vacant.key()), self.depth() + 1);
        state.handles = Handles::of_child(self, shared_as.is_some());
        state.nesting.get_or_insert_with(|| Nesting {
            parent: Arc::clone(self),
            level,
            number,
            place,
            depth,
            shared_as,
        });
        vacant.insert((number, Arc::downgrade(&child)));
        children.next_number += 1;
        child
    }
}

#[cold]
fn parent_closed() -> Error {
    let headline = "no scope can be opened: its parent has been closed or shut down";
    Error::new(ErrorKind::Closed, headline)
        .help("open it before its parent ends, or enter the parent's level anew")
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
