//! Finds the hooks that would never run.

use super::declarations::no_effect;
use super::{Checking, Findings};
use crate::model::{Declaration, Lifetime, Set, Stage};

pub(super) fn check(checking: &Checking<'_>, findings: &mut Findings) {
    // The wrappers of one decorator all have its hooks.
    let mut seen = Set::default();
    for service in checking.added.services {
        if !service.declaration.hooks.is_empty() && seen.insert(service.source) {
            check_hooks(&service.declaration, findings);
        }
    }
}

/// Reports the first hook of a service that would never run.
fn check_hooks(service: &Declaration, findings: &mut Findings) {
    for stage in service.hooks.iter().map(|hook| hook.stage) {
        let (why, fix) = match (service.lifetime, stage) {
            (Lifetime::Transient | Lifetime::Singleton, _) if stage.needs_commit() => {
                ("only a scope completes", "make it scoped, or use `on_stop` on a singleton")
            }
            (Lifetime::Transient | Lifetime::Scoped, Stage::Task) => {
                ("`run_until` runs only the tasks of singletons", "make it a singleton")
            }
            (Lifetime::Transient, _) => (
                "the container does not keep transients",
                "make it a singleton, or do the work in its factory and its `Drop`",
            ),
            (Lifetime::Scoped, Stage::Start) => (
                "`start()` builds only singletons",
                "make it a singleton, or do the work in an `async_factory`",
            ),
            (Lifetime::Scoped, Stage::Stopping) => (
                "`shutdown()` runs it only for singletons",
                "make it a singleton, or use `on_stop`",
            ),
            (Lifetime::Singleton, Stage::Start) if service.is_on_demand => (
                "`start()` does not build an `on_demand` singleton",
                "do the work in its factory, or remove `.on_demand()`",
            ),
            (Lifetime::Singleton, Stage::Task) if service.is_on_demand => {
                ("`run_until` does not build an `on_demand` singleton", "remove `.on_demand()`")
            }
            _ => continue,
        };
        let name = service.implementation;
        let headline = format_args!("{stage} of `{name}` would never run: {why}");
        return findings.report(no_effect(service, headline).help(fix));
    }
}
