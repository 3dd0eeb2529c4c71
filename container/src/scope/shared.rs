//! The scopes that a parent keeps open, each for one value of its level.

use std::any::Any;
use std::hash::Hash;
use std::sync::Arc;

use super::family::Children;
use super::shared_table::{Generations, SharedScopes};
use super::{Entering, ScopeHandle, ScopeState};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Type;
use crate::stop::{Instance, Pace, Panics, State};
use crate::sync::lock;

/// What `enter_shared` opened a scope for.
pub(super) struct SharedAs {
    /// `None` only while it is dropped.
    value: Option<Instance>,
    /// The position of its level.
    position: usize,
}

/// The value goes after the scope's services, and one of those may have panicked already.
impl Drop for SharedAs {
    fn drop(&mut self) {
        let mut panics = Panics::default();
        panics.drop(self.value.take());
        panics.resume();
    }
}

impl ScopeState {
    /// The shared scope for `value`, which is opened now unless it is open.
    pub(crate) fn enter_shared<L: Eq + Hash + Send + Sync + 'static>(
        self: &Arc<Self>,
        entering: &Entering,
        value: L,
    ) -> Result<ScopeHandle> {
        let table = self.generations(entering);
        let find = |value: &L| ScopeHandle::share(table.latest(value)?).ok();
        if let Some(open) = find(&value).filter(|_| !self.is_closing()) {
            return Ok(open);
        }
        let value = Arc::new(value);
        self.admit_child()?;
        let mut children = lock(&self.family().children);
        find(&value).map_or_else(|| self.open_shared(&mut children, entering, &value), Ok)
    }

    /// As [`enter_shared`](Self::enter_shared), once each earlier scope for `value` has closed.
    pub(crate) async fn enter_shared_async<L: Eq + Hash + Send + Sync + 'static>(
        self: &Arc<Self>,
        entering: &Entering,
        value: L,
        pace: Pace<'_>,
    ) -> Result<ScopeHandle> {
        let table = self.generations(entering);
        let find = |value: &L| table.earliest(value).map(ScopeHandle::share);
        if let Some(Ok(open)) = find(&value).filter(|_| !self.is_closing()) {
            return Ok(open);
        }
        let value = Arc::new(value);
        loop {
            self.admit_child()?;
            let earlier = {
                let mut children = lock(&self.family().children);
                match find(&value) {
                    None => return self.open_shared(&mut children, entering, &value),
                    Some(Ok(open)) => return Ok(open),
                    Some(Err(earlier)) => earlier,
                }
            };
            self.outwait(earlier, pace).await?;
        }
    }

    /// Waits until a child that is no longer shared has closed, and closes it if nobody else will.
    async fn outwait(&self, child: Arc<Self>, pace: Pace<'_>) -> Result<()> {
        child.wait_until_closing(|_| 0).await;
        child.finish_closing(pace).await?;
        // The failures of its hooks are for whoever closes it through a handle, if there is one.
        if !child.state().has_handles() {
            self.take_over(child);
        }
        Ok(())
    }

    #[inline]
    fn generations<L: Eq + Hash + Send + Sync + 'static>(
        &self,
        entering: &Entering,
    ) -> &Generations<L> {
        let shared = self.family().shared.get_or_init(|| SharedScopes::new(entering.levels));
        shared.of_level(entering.position)
    }

    /// Opens one more shared scope, unless that would be too many or this scope has begun to close.
    fn open_shared<L: Eq + Hash + Send + Sync + 'static>(
        self: &Arc<Self>,
        children: &mut Children,
        entering: &Entering,
        value: &Arc<L>,
    ) -> Result<ScopeHandle> {
        self.check_takes_children()?;
        let level = entering.level.ty;
        let count = children.shared_counts.entry(level).or_default();
        if let Some(limit) = entering.level.at_most.filter(|&limit| *count >= limit) {
            return Err(too_many(level, limit));
        }
        *count += 1;

        let instance: Instance = Arc::<L>::clone(value);
        let shared_as =
            SharedAs { value: Some(Arc::clone(&instance)), position: entering.position };
        let child = self.new_child(Some(level), Some(Box::new(shared_as)), None);
        entering.slot.inspect(|&slot| child.slots.put(slot, &instance));
        child.state().enlist(self.state());
        children.add(&child);
        self.generations(entering).push(Arc::clone(value), Arc::clone(&child));
        Ok(child)
    }

    /// The open shared scopes of `level`, oldest first, each with its value.
    pub(crate) fn shared(&self, level: Type) -> Vec<(Instance, ScopeHandle)> {
        let of_level = self.children().into_iter().filter(|child| child.level() == Some(level));
        let open = |child: Arc<Self>| {
            Some((child.shared_as()?.value.clone()?, ScopeHandle::share(child).ok()?))
        };
        of_level.filter_map(open).collect()
    }

    /// Makes a `transition` that may end the sharing of this scope. Its parent's count changes in
    /// the same step, so that a successor is never refused for want of room.
    #[inline]
    pub(super) fn unshare<R>(&self, transition: impl FnOnce(&State) -> R) -> R {
        let (Some(_), Some(parent), Some(level)) = (self.shared_as(), self.parent(), self.level())
        else {
            return transition(self.state());
        };
        let mut siblings = lock(&parent.family().children);
        let (was_shared, next) = (self.state().is_shared(), transition(self.state()));
        if was_shared && !self.state().is_shared() {
            *siblings.shared_counts.entry(level).or_default() -= 1;
        }
        next
    }

    /// Takes it out of its parent's table, if it was shared. Drop the result under no lock.
    pub(super) fn leave_shared_table(&self) -> Option<Arc<dyn Any>> {
        let SharedAs { value, position } = self.shared_as()?;
        self.parent()?.family().shared.get()?.remove(*position, value.clone()?, self)
    }

    #[inline]
    fn shared_as(&self) -> Option<&SharedAs> {
        self.nesting.as_ref()?.shared_as.as_deref()
    }
}

#[cold]
fn too_many(level: Type, limit: usize) -> Error {
    let headline =
        format_args!("the level `{level}` has reached its limit of {limit} shared scopes");
    Error::new(ErrorKind::TooMany, headline).help(format_args!(
        "retire or close the idle ones, which `shared::<{level}>()` lists, or raise `.at_most({limit})`"
    ))
}
