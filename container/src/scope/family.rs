//! The scopes that are open inside a scope, or that belong to the container.
//!
//! There is one rule of ownership: a scope that its parent lists belongs to that parent until its
//! last hook has ended, whoever closes or drops it. A parent lists only the children that take work
//! to close: those with hooks or children of their own, and the shared and retired ones. Any other
//! counts as closed once its parent is sealed. So most requests never take their parent's lock.

use std::sync::Arc;

use once_cell::sync::OnceCell;
use rustc_hash::FxHashMap;

use super::retiring::Retirers;
use super::shared::SharedAs;
use super::shared_table::SharedScopes;
use super::{ScopeHandle, ScopeState, Slot};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{LevelDeclaration, Type};
use crate::stop::{Instance, Panics, State};
use crate::sync::{Mutex, lock};

/// How deep scopes may nest. Closing or dropping them recurses through all of them.
const MAX_DEPTH: u32 = 128;

#[derive(Default)]
pub(super) struct Family {
    pub children: Mutex<Children>,
    /// Read without the lock of `children`, and changed only under it.
    pub shared: OnceCell<SharedScopes>,
    pub retirers: Retirers,
}

#[derive(Default)]
pub(super) struct Children {
    /// By address, each with a number that counts up from the oldest.
    listed: FxHashMap<usize, (u64, Arc<ScopeState>)>,
    count: u64,
    /// How many shared scopes each level has.
    pub shared_counts: FxHashMap<Type, usize>,
}

impl Children {
    pub(super) fn add(&mut self, child: &Arc<ScopeState>) {
        self.count += 1;
        self.listed.insert(Arc::as_ptr(child).addr(), (self.count, Arc::clone(child)));
    }

    /// Returns whether `child` was listed. Its caller has a reference, so no service is dropped.
    fn remove(&mut self, child: &ScopeState) -> bool {
        let was_listed = self.listed.remove(&std::ptr::from_ref(child).addr()).is_some();
        // A burst of children must not leave the parent larger for good.
        if self.listed.is_empty() {
            self.listed.shrink_to(64);
        }
        was_listed
    }
}

/// A scope's place in its parent.
pub(super) struct Nesting {
    pub parent: Arc<ScopeState>,
    pub level: Option<Type>,
    pub shared_as: Option<Box<SharedAs>>,
    /// The scope that its request had before it was given this parent.
    pub origin: Option<ScopeHandle>,
    depth: u32,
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
    /// Opens a plain scope inside this one, which also sees the values of `origin`.
    #[inline]
    pub(crate) fn open_plain(self: &Arc<Self>, origin: Option<ScopeHandle>) -> Result<ScopeHandle> {
        self.admit_child()?;
        Ok(self.new_child(None, None, origin))
    }

    /// Opens a scope of a level inside this one.
    pub(crate) fn enter(
        self: &Arc<Self>,
        entering: &Entering,
        value: Instance,
    ) -> Result<ScopeHandle> {
        self.admit_child()?;
        let child = self.new_child(Some(entering.level.ty), None, None);
        entering.slot.inspect(|&slot| child.slots.put(slot, &value));
        Ok(child)
    }

    /// Makes it a parent. Either this fails, or whoever closes it will go on to its children.
    #[inline]
    pub(super) fn admit_child(self: &Arc<Self>) -> Result<()> {
        if self.depth() >= MAX_DEPTH {
            return Err(too_deep());
        }
        if !self.state().is_parent() {
            // Made now, so that whoever closes it finds a list to seal.
            self.family();
            self.enlist();
            self.state().become_parent();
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
        origin: Option<ScopeHandle>,
    ) -> ScopeHandle {
        let (state, holds_parent) = State::inside(self.state(), shared_as.is_some());
        if holds_parent {
            self.state().add_handle();
        }
        // Unlike `Arc::new`, this writes the scope in place.
        let mut child = Arc::<Self>::default();
        let scope = Arc::get_mut(&mut child).expect("nothing else knows of a new scope");
        let (parent, depth) = (Arc::clone(self), self.depth() + 1);
        scope.lifecycle.state = state;
        scope.nesting.get_or_insert(Nesting { parent, level, shared_as, origin, depth });
        ScopeHandle::first(child)
    }

    /// Has its parent list it, before it takes on anything that closing it has to deal with.
    /// If that is too late, it is closed instead.
    #[inline(never)]
    pub(crate) fn enlist(self: &Arc<Self>) {
        let Some(parent) = self.parent().filter(|_| self.state().is_unlisted()) else { return };
        let mut siblings = lock(&parent.family().children);
        if !self.state().enlist(parent.state()) {
            return;
        }
        siblings.add(self);
        drop(siblings);

        // Its hooks may use the values of its origin, which therefore waits for it as a parent does.
        if let Some(origin) = self.origin().filter(|origin| origin.state().may_have_hooks())
            && origin.admit_child().is_ok()
        {
            let mut children = lock(&origin.family().children);
            if self.state().is_listed() && !origin.state().is_sealed() {
                children.add(self);
            }
        }
    }

    /// Has its parent let go of it, now that its last hook has ended.
    pub(super) fn leave_parent(&self, panics: &mut Panics) {
        let Some(parent) = self.parent().filter(|_| self.state().is_listed()) else { return };
        let mut siblings = lock(&parent.family().children);
        if !siblings.remove(self) {
            return;
        }
        // The table runs the `Hash` of the level's value, and may hold the last of that value.
        let mut entry = None;
        panics.catch(|| entry = self.leave_shared_table());
        self.state().leave_parent();
        drop(siblings);
        panics.drop(entry);

        if let Some(family) = self.origin().and_then(|origin| origin.family.get()) {
            lock(&family.children).remove(self);
        }
    }

    /// The listed children, oldest first.
    pub(super) fn children(&self) -> Vec<Arc<Self>> {
        let Some(family) = self.family.get() else { return Vec::new() };
        let mut listed: Vec<_> = lock(&family.children).listed.values().cloned().collect();
        listed.sort_unstable_by_key(|&(number, _)| number);
        listed.into_iter().map(|(_, child)| child).collect()
    }

    /// Closes the children that are not listed, and returns the others, oldest first.
    pub(super) fn seal(&self) -> Vec<Arc<Self>> {
        if let Some(family) = self.family.get() {
            let _children = lock(&family.children);
            self.state().seal();
        }
        self.children()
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
