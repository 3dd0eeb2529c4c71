//! The one table of a container's services, which `build()` fills and later calls add to.

use std::sync::Arc;

use super::Core;
use crate::assemble::{Basis, Host, Nodes};
use crate::check::{self, Checked, Lookalikes, Start, Wiring};
use crate::expand::Expansion;
use crate::model::{Kinship, Lifetime, Role, ServiceId, Setting, Stage};
use crate::overlay::{self, Side};
use crate::resolve::{Source, downcast};
use crate::stop::{Timeouts, Timer};
use crate::sync::{Mutex, lock};

/// What each stage has made so far. Only an addition that fails its check is removed again.
#[derive(Default)]
pub(super) struct Table {
    pub wiring: Wiring,
    pub expansion: Expansion,
    /// After the others, which hold ready instances too, so that this decides when those drop.
    pub nodes: Nodes,
    /// In an overlay, one for each service.
    pub kinships: Vec<Kinship>,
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
            let repeated = lock(table).expansion.file_impl(next);
            drop(repeated);
        }
    }

    pub(super) fn check(&self, start: Start<'_>) -> Checked {
        check::check(&self.expansion.catalog, &self.wiring, &self.lookalikes, start)
    }

    /// Adds the services of a check that has found no problem.
    ///
    /// This locks the table of the `base`, which never locks that of an overlay in turn.
    pub(super) fn assemble(&mut self, checked: &mut Checked, host: Host<'_>, base: Option<&Core>) {
        if checked.order.is_empty() {
            return;
        }
        self.wiring.extend(checked);
        let Self { wiring, expansion, nodes, kinships, .. } = self;
        let base = base.map(|base| {
            let table = lock(&base.table);
            let theirs = Side { expansion: &table.expansion, wiring: &table.wiring };
            overlay::compare(kinships, Side { expansion, wiring }, theirs, base.built);
            table
        });
        let basis = |id: ServiceId| {
            let service = &wiring.services[id as usize];
            match (&base, kinships.get(id as usize), service.declaration.lifetime) {
                (Some(base), Some(&Kinship::Unchanged(theirs)), Lifetime::Singleton) => {
                    Basis::Shared(Arc::clone(base.nodes.get(theirs)))
                }
                _ => Basis::Source(expansion.drafts[service.source.0 as usize].source.clone()),
            }
        };
        nodes.add(&expansion.catalog, &wiring.services, &checked.order, basis, host);
    }

    /// The timers that were set last, which are an overlay's if it has any.
    pub(super) fn timeouts(&self) -> Timeouts {
        let mut timeouts = Timeouts::default();
        for draft in &self.expansion.drafts {
            if let (Role::Setting(Setting::Timeout { stage, .. }), Source::Instance(timer)) =
                (draft.declaration.role, &draft.source)
            {
                let slot =
                    if stage == Stage::Start { &mut timeouts.start } else { &mut timeouts.stop };
                *slot = Some(Timer::clone(&downcast::<Timer>(Arc::clone(timer))));
            }
        }
        timeouts
    }
}
