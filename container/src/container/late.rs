//! Adds to the table what is first needed after `build()`, through the same stages.

use std::any::TypeId;
use std::sync::Arc;

use dashmap::DashMap;
use once_cell::sync::OnceCell;
use rustc_hash::FxBuildHasher;

use super::{Core, Table};
use crate::assemble::Host;
use crate::check::Start;
use crate::construct::Gate;
use crate::error::{Error, Result, phrase};
use crate::expand::Checkpoint;
use crate::model::{Module, Names, Stage, Target, Type};
use crate::register::Unregistered;
use crate::resolve::{Entry, Node, closed};
use crate::sync::{Mutex, lock};

#[derive(Default)]
pub(super) struct Late {
    /// The nodes of `call`, `create` and `resolve_generic`. Many containers never need any.
    plans: OnceCell<DashMap<TypeId, Arc<Node>, FxBuildHasher>>,
    /// Held while a plan is added. A `GenericService` may run under it, so it is no plain mutex.
    extending: Gate,
}

impl Late {
    fn cached(&self, id: TypeId) -> Option<Arc<Node>> {
        self.plans.get()?.get(&id).map(|plan| Arc::clone(&plan))
    }
}

/// Declarations that are cut off the catalog again, on unwinding too, unless they pass their check.
struct Attempt<'a> {
    table: &'a Mutex<Table>,
    checkpoint: Checkpoint,
    has_passed: bool,
}

impl Drop for Attempt<'_> {
    fn drop(&mut self) {
        let mut table = lock(self.table);
        let unused = if self.has_passed {
            (table.expansion.discard_left_out(Some(self.checkpoint)), Vec::new())
        } else {
            (Vec::new(), table.expansion.roll_back(self.checkpoint))
        };
        // They hold the user's values, whose `Drop` must not run under the lock.
        drop(table);
        drop(unused);
    }
}

impl Core {
    /// The node of `plan`, which `id` tells from all other plans.
    #[inline]
    pub(super) fn plan(&self, id: TypeId, plan: Unregistered) -> Result<Arc<Node>> {
        self.late.cached(id).map_or_else(|| self.add_plan(id, plan), Ok)
    }

    #[cold]
    fn add_plan(&self, id: TypeId, plan: Unregistered) -> Result<Arc<Node>> {
        let subject = plan.ty.subject();
        let pass = self.late.extending.pass(subject)?;
        if let Some(node) = self.late.cached(id) {
            return Ok(node);
        }
        let drafted = plan.draft(Module::OUTSIDE);
        let checkpoint = lock(&self.table).expansion.checkpoint();
        let mut attempt = Attempt { table: &self.table, checkpoint, has_passed: false };
        let root = lock(&self.table).expansion.file_plan(drafted);
        pass.frame(Some(subject)).run(|| {
            Table::expand(&self.table);
            Ok(())
        })?;
        let node = self.grow(Start::Plan(root), plan.ty)?.remove(0).node;
        attempt.has_passed = true;
        self.late.plans.get_or_init(DashMap::default).insert(id, Arc::clone(&node));
        Ok(node)
    }

    /// Checks and adds whatever `start` needs that is not in the table yet. Returns what it gets.
    ///
    /// `wanted` is for the error after a shutdown.
    #[cold]
    pub(super) fn grow(&self, start: Start<'_>, wanted: Type) -> Result<Vec<Entry>> {
        let mut table = lock(&self.table);
        let mut checked = table.check(start);
        Error::gather(&checked.findings.problems)?;
        // `shutdown` takes this lock after it has closed. So it sees every hook that a new node owes.
        if !checked.order.is_empty() && self.root.is_closed() {
            return Err(closed::container(wanted));
        }
        let host = Host { root: &self.root, container: &self.this.0 };
        table.assemble(&mut checked, host, self.base());

        let entry = |target: &Target| Entry {
            node: Arc::clone(table.nodes.get(target.service)),
            view: target.view,
        };
        let found = checked.found.iter().map(entry).collect();
        let has_started = table.has_started;
        let mut missed = checked.order;
        missed.retain(|&id| {
            let service = &table.wiring.services[id as usize];
            let mut hooks = service.declaration.hooks.iter();
            hooks.any(|hook| matches!(hook.stage, Stage::Start | Stage::Task))
                && (has_started || service.is_on_demand)
        });
        let services = phrase::list(missed.iter().map(|&id| &table.nodes.get(id).declaration));
        drop(table);
        if !services.is_empty() {
            tracing::warn!(
                services = Names::shorten_marked(&services),
                "first needed after `start()`, so its task and its `on_start` and `on_stop` hooks are skipped: \
                 name it in `services.require`, so that `build()` knows of it"
            );
        }
        Ok(found)
    }
}
