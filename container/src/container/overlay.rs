//! How an overlay and its base know of each other.

use std::sync::{Arc, Weak};

use super::{Container, Core};
use crate::register::Registry;
use crate::stop::Panics;
use crate::sync::{Mutex, lock};

/// An overlay keeps its base alive, and a base does not keep its overlays.
pub(super) struct Relatives {
    base: Option<Container>,
    /// Oldest first.
    overlays: Mutex<Vec<Weak<Core>>>,
}

impl Relatives {
    pub(super) fn new(base: Option<Container>) -> Self {
        Self { base, overlays: Mutex::default() }
    }
}

/// Drops a long line of bases one after the other, where each inside the last would overflow the stack.
impl Drop for Relatives {
    fn drop(&mut self) {
        let (mut next, mut panics) = (self.base.take(), Panics::default());
        while let Some(mut core) = next.and_then(|base| Arc::into_inner(base.core)) {
            next = core.relatives.base.take();
            panics.drop(core);
        }
        panics.resume();
    }
}

impl Container {
    /// A registry that already holds all that this container's did. What it builds is an *overlay*
    /// of this *base*, which never changes.
    ///
    /// An overlay behaves as a fresh build of the base's registrations followed by its own, except
    /// that each singleton whose wiring is unchanged, all the way down, is the base's instance. So a
    /// replacement is never bypassed by a singleton that the base has built. A singleton that holds
    /// [`Scopes`](crate::Scopes) or has a task is never shared, and nor is one that the base's
    /// `build()` did not have.
    ///
    /// An overlay keeps its base alive. Shutting it down stops only what is its own, so keep the
    /// base and shut that down too, which begins with its overlays.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use tenon_di::prelude::*;
    /// #[derive(Injectable)]
    /// struct Pool;
    ///
    /// #[derive(Injectable)]
    /// struct Signup { pool: Arc<Pool>, sender: Arc<&'static str> }
    ///
    /// let mut services = Registry::new();
    /// services.add::<Pool>(Singleton);
    /// services.add::<Signup>(Singleton);
    /// services.instance("shop@example.com");
    /// let base = services.build()?;
    /// let real = base.resolve::<Signup>()?;
    ///
    /// let mut services = base.overlay();
    /// services.instance("test@example.com").replacing();
    /// let test = services.build()?.resolve::<Signup>()?;
    ///
    /// assert_eq!(*test.sender, "test@example.com");
    /// assert!(Arc::ptr_eq(&test.pool, &real.pool));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn overlay(&self) -> Registry {
        let registry = lock(&self.core.table).expansion.reopen();
        Registry { base: Some(Arc::clone(&self.core) as _), ..registry }
    }
}

impl Core {
    pub(super) fn base(&self) -> Option<&Self> {
        self.relatives.base.as_ref().map(|base| &*base.core)
    }

    /// Has the base of a new overlay list it.
    pub(super) fn join_base(self: &Arc<Self>) {
        let Some(base) = self.base() else { return };
        let mut overlays = lock(&base.relatives.overlays);
        // Sweeping only when the list is full takes constant time for each overlay, on average.
        if overlays.len() == overlays.capacity() {
            overlays.retain(|overlay| overlay.strong_count() > 0);
            let live = overlays.len();
            overlays.reserve(live);
        }
        overlays.push(Arc::downgrade(self));
    }

    /// The overlays that were built directly on this container and are not dropped, oldest first.
    pub(super) fn live_overlays(&self) -> Vec<Container> {
        let overlays = lock(&self.relatives.overlays);
        overlays.iter().filter_map(Weak::upgrade).map(|core| Container { core }).collect()
    }
}
