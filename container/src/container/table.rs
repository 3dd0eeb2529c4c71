//! The one table of a container's services, which `build()` fills and later calls add to.

use crate::check::{self, Checked, Lookalikes, Start, Wiring};
use crate::expand::Expansion;
use crate::link::{Host, Nodes};
use crate::sync::{Mutex, lock};

/// What each stage has made so far. Only an addition that fails its check is removed again.
#[derive(Default)]
pub(super) struct Table {
    pub nodes: Nodes,
    pub wiring: Wiring,
    pub expansion: Expansion,
    lookalikes: Lookalikes,
    /// Whether `start()` has been called, and so has missed all services that are added later.
    pub has_started: bool,
}

impl Table {
    /// Files all that the new declarations imply. The `GenericService` impls run with no lock held.
    pub(super) fn expand(table: &Mutex<Self>) {
        loop {
            let Some(mut next) = lock(table).expansion.next_impl() else { return };
            next.run();
            next.file(&mut lock(table).expansion);
        }
    }

    pub(super) fn check(&self, start: Start<'_>) -> Checked {
        let Expansion { catalog, features, .. } = &self.expansion;
        check::check(catalog, features, &self.wiring, &self.lookalikes, start)
    }

    /// Adds the services of a check that has found no problem.
    pub(super) fn link(&mut self, checked: &mut Checked, host: Host<'_>) {
        self.wiring.extend(checked);
        self.nodes.link(&self.wiring.services, &checked.order, &mut self.expansion.recipes, host);
    }
}
