//! The scopes that a parent keeps open, each for one value of its level.

use std::hash::Hash;
use std::sync::Arc;

use super::family::Children;
use super::shared_table::SharedScopes;
use super::{Entering, ScopeHandle, ScopeState};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Type;
use crate::stop::{Instance, Panics, State};
use crate::sync::lock;

/// What `enter_shared` opened a scope for.
pub(super) struct SharedAs {
    value: Instance,
    hash: u64,
    /// Counts up, from the oldest of its parent.
    pub number: u64,
}

impl ScopeState {
    /// The shared scope for `value`, which is opened now unless it is open.
    pub(crate) fn enter_shared<L: Eq + Hash + Clone + Send + Sync + 'static>(
        self: &Arc<Self>,
        entering: &Entering,
        value: L,
    ) -> Result<ScopeHandle> {
        let family = self.family();
        let shared = family.shared.get_or_init(|| SharedScopes::new(entering.levels));
        let table = shared.table(entering.position);
        let hash = table.hash(&value);
        loop {
            // A scope stops being shared before it begins to close, unless its parent closes too.
            let found = table.find(hash, &value).and_then(ScopeHandle::upgrade);
            if let Some(open) = found.filter(|_| !self.is_closing()) {
                return Ok(open);
            }
            self.admit_child()?;
            let key = value.clone();
            let mut children = lock(&family.children);
            if table.find(hash, &value).is_none() {
                self.count_shared(&mut children, entering)?;
                let child = self.open_shared(&mut children, entering, Arc::new(value), hash);
                table.insert(hash, key, Arc::clone(&child));
                return Ok(child);
            }
        }
    }

    /// Counts one more shared scope, unless that would be too many or this scope has begun to close.
    fn count_shared(&self, children: &mut Children, entering: &Entering) -> Result<()> {
        self.check_takes_children()?;
        let count = children.shared_counts.entry(entering.level.ty).or_default();
        if let Some(limit) = entering.level.at_most.filter(|&limit| *count >= limit) {
            return Err(too_many(entering.level.ty, limit));
        }
        *count += 1;
        Ok(())
    }

    fn open_shared(
        self: &Arc<Self>,
        children: &mut Children,
        entering: &Entering,
        value: Instance,
        hash: u64,
    ) -> ScopeHandle {
        let shared_as = SharedAs { value: Arc::clone(&value), hash, number: children.next_number };
        let child = self.new_child(Some(entering.level.ty), Some(Box::new(shared_as)));
        entering.slot.inspect(|&slot| child.slots.put(slot, &value));
        children.add(&child);
        child
    }

    /// The open shared scopes of `level`, oldest first, each with its value.
    pub(crate) fn shared(&self, level: Type) -> Vec<(Instance, ScopeHandle)> {
        let shared = self.family.get().and_then(|family| family.shared.get());
        let all = shared.map(SharedScopes::all).unwrap_or_default().into_iter();
        let open = all.filter(|scope| scope.level() == Some(level) && !scope.is_closing());
        open.filter_map(|scope| {
            Some((Arc::clone(&scope.shared_as()?.value), ScopeHandle::upgrade(scope)?))
        })
        .collect()
    }

    /// Has the parent of a shared scope let go of it, so that its value can open a new one.
    pub(super) fn unshare(&self, panics: &mut Panics) {
        let (Some(shared_as), Some(parent), Some(level)) =
            (self.shared_as(), self.parent(), self.level())
        else {
            return;
        };
        let family = parent.family();
        let mut children = lock(&family.children);
        if !self.handles.is_kept() {
            return;
        }
        *children.shared_counts.entry(level).or_default() -= 1;
        let entry = family.shared.get().and_then(|shared| shared.remove(shared_as.hash, self));
        let has_ended = self.handles.let_go();
        drop(children);
        panics.drop(entry);
        if has_ended {
            self.end(State::CLOSING | State::CLOSED, panics);
        }
    }

    pub(super) fn shared_as(&self) -> Option<&SharedAs> {
        self.nesting.as_ref()?.shared_as.as_deref()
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
