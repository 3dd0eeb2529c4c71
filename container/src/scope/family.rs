//! The scopes that are open inside a scope, or that belong to the container.
//!
//! A parent lists only the children that take work to close: those with hooks, those with children
//! of their own, and the shared ones. Any other is [`State::UNLISTED`], and counts as closed once
//! its parent is [`State::SEALED`]. So most requests never take their parent's lock.

use std::sync::{Arc, Weak};

use once_cell::sync::OnceCell;
use slab::Slab;
use spin::Once;

use super::handle::Handles;
use super::shared::SharedAs;
use super::shared_table::SharedScopes;
use super::{ScopeHandle, ScopeState, Slot};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{LevelDeclaration, Map, Type, narrow};
use crate::stop::{Instance, State};
use crate::sync::{Mutex, lock};

/// How deep scopes may nest. Dropping the innermost recurses through all of them.
const MAX_DEPTH: u32 = 128;

#[derive(Default)]
pub(super) struct Family {
    pub children: Mutex<Children>,
    /// Read without the lock of `children`, and changed only under it.
    pub shared: OnceCell<SharedScopes>,
}

#[derive(Default)]
pub(super) struct Children {
    /// With their numbers. Each removes itself when it is dropped.
    listed: Slab<(u64, Weak<ScopeState>)>,
    pub next_number: u64,
    /// How many shared scopes each level has.
    pub shared_counts: Map<Type, usize>,
}

impl Children {
    pub(super) fn add(&mut self, child: &Arc<ScopeState>) {
        let Some(nesting) = &child.nesting else { return };
        nesting
            .place
            .call_once(|| narrow(self.listed.insert((self.next_number, Arc::downgrade(child)))));
        self.next_number += 1;
        child.lifecycle.state.clear(State::UNLISTED);
    }

    fn remove(&mut self, place: u32) {
        self.listed.remove(place as usize);
        // A burst of children must not leave the parent larger for good.
        if self.listed.is_empty() && self.listed.capacity() > 64 {
            self.listed = Slab::new();
        }
    }
}

/// A scope's place in its parent.
pub(super) struct Nesting {
    pub parent: Arc<ScopeState>,
    pub level: Option<Type>,
    pub shared_as: Option<Box<SharedAs>>,
    /// Where the parent lists it. It is set under the parent's lock, so it never spins.
    place: Once<u32>,
    depth: u32,
}

impl Drop for Nesting {
    #[inline]
    fn drop(&mut self) {
        if let (Some(&place), Some(family)) = (self.place.get(), self.parent.family.get()) {
            family.unlist(place);
        }
    }
}

impl Family {
    #[inline(never)]
    fn unlist(&self, place: u32) {
        lock(&self.children).remove(place);
    }
}

/// A level to open a scope of.
#[derive(Clone, Copy)]
pub(crate) struct Entering {
    pub level: LevelDeclaration,
    /// Its position among the levels of the container.
    pub position: usize,
    /// How many levels the container has.
    pub levels: usize,
    /// Where the scope keeps the value that opens it, unless a replacement stands in for that.
    pub slot: Option<Slot>,
}

impl ScopeState {
    /// Opens a plain scope inside this one.
    pub(crate) fn open_plain(self: &Arc<Self>) -> Result<ScopeHandle> {
        self.admit_child()?;
        Ok(self.new_child(None, None))
    }

    /// Opens a scope of a level inside this one.
    pub(crate) fn enter(
        self: &Arc<Self>,
        entering: &Entering,
        value: Instance,
    ) -> Result<ScopeHandle> {
        self.admit_child()?;
        let child = self.new_child(Some(entering.level.ty), None);
        entering.slot.inspect(|&slot| child.slots.put(slot, &value));
        Ok(child)
    }

    /// Makes it a parent. Either this fails, or whoever closes it will go on to its children.
    #[inline]
    pub(super) fn admit_child(self: &Arc<Self>) -> Result<()> {
        if self.depth() >= MAX_DEPTH {
            return Err(too_deep());
        }
        if !self.lifecycle.state.has(State::PARENT) {
            // Made now, so that a child which enlists finds it there.
            self.family();
            self.enlist();
            self.lifecycle.state.set(State::PARENT);
        }
        self.check_takes_children()
    }

    #[inline]
    pub(super) fn check_takes_children(&self) -> Result<()> {
        if self.is_closing() { Err(parent_closed()) } else { Ok(()) }
    }

    #[inline(always)]
    pub(super) fn new_child(
        self: &Arc<Self>,
        level: Option<Type>,
        shared_as: Option<Box<SharedAs>>,
    ) -> ScopeHandle {
        // Unlike `Arc::new`, this writes the state in place.
        let mut child = Arc::<Self>::default();
        let state = Arc::get_mut(&mut child).expect("nothing else knows of a new scope");
        let (place, depth) = (Once::new(), self.depth() + 1);
        state.handles = Handles::of_child(self, shared_as.is_some());
        state.lifecycle.state.overwrite(State::UNLISTED);
        state.nesting.get_or_insert_with(|| Nesting {
            parent: Arc::clone(self),
            level,
            shared_as,
            place,
            depth,
        });
        ScopeHandle::first(child)
    }

    /// Has its parent list it, before it takes on anything that closing it has to deal with.
    /// If that is too late, it is closed instead.
    #[inline(never)]
    pub(crate) fn enlist(self: &Arc<Self>) {
        let state = &self.lifecycle.state;
        let Some(parent) = self.parent().filter(|_| state.has(State::UNLISTED)) else { return };
        let Some(family) = parent.family.get() else { return };
        let mut siblings = lock(&family.children);
        if parent.lifecycle.state.has(State::SEALED) {
            // Another thread may have listed it first, and it then has its turn to close.
            state.set_with(|flags| {
                if flags & State::UNLISTED == 0 { 0 } else { State::CLOSING | State::CLOSED }
            });
        } else {
            siblings.add(self);
        }
    }

    /// A handle of each listed child that has not ended, in the order of their listing. With
    /// `seals`, all other children are closed from now on.
    pub(super) fn listed_children(&self, seals: bool) -> impl Iterator<Item = ScopeHandle> + use<> {
        let mut listed = Vec::new();
        if let Some(family) = self.family.get() {
            let children = lock(&family.children);
            if seals {
                self.lifecycle.state.set(State::SEALED);
            }
            listed.extend(children.listed.iter().map(|(_, child)| child.clone()));
        }
        listed.sort_by_key(|&(number, _)| number);
        listed.into_iter().filter_map(|(_, child)| ScopeHandle::upgrade(child.upgrade()?))
    }

    #[inline]
    pub(super) fn family(&self) -> &Family {
        self.family.get_or_init(Box::default)
    }

    fn depth(&self) -> u32 {
        self.nesting.as_ref().map_or(0, |nesting| nesting.depth)
    }
}

#[cold]
fn parent_closed() -> Error {
    let headline = "no scope can be opened: its parent has been closed or shut down";
    Error::new(ErrorKind::Closed, headline)
        .help("open it before its parent ends, or enter the parent's level anew")
}

#[cold]
fn too_deep() -> Error {
    Error::new(ErrorKind::TooDeep, format_args!("scopes are nested over {MAX_DEPTH} deep"))
        .help("end the recursion that opens them, or open each from the same parent")
}
