//! Finds the hooks that would never run.

use super::{Checking, Feature, Findings, Order};
use crate::check::declarations::no_effect;
use crate::model::{Declaration, Lifetime, Stage};

pub(crate) struct Hooks;

impl Feature for Hooks {
    fn order(&self) -> Order {
        Order::Hooks
    }

    fn check(&self, checking: &Checking<'_>, findings: &mut Findings) {
        for service in checking.added.services {
            check_hooks(&service.declaration, findings);
        }
    }
}

/// Reports the first hook of a service that would never run.
fn check_hooks(service: &Declaration, findings: &mut Findings) {
    for &stage in Stage::ALL.iter().filter(|&&stage| service.has_hook(stage)) {
        let (why, fix) = match (service.lifetime, stage) {
            (Lifetime::Transient | Lifetime::Singleton, Stage::Success) => {
                ("only a scope completes", "make it scoped, or use `on_stop` on a singleton")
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
            _ => continue,
        };
        let (hook, name) = (stage.name(), service.implementation);
        let headline = format_args!("the `{hook}` hook of `{name}` would never run: {why}");
        return findings.report(no_effect(service, headline).help(fix));
    }
}
