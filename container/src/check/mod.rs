//! Decides what each dependency is bound to, and finds every problem, without constructing anything.
//!
//! This is plain graph code over the [model](crate::model): not generic, not recursive, and
//! linear in services plus edges.

mod bind;
mod captive;
mod choose;
mod components;
mod cycles;
mod decorate;
mod depth;
mod explain;
mod hints;
mod select;
mod shortlist;

pub(crate) use choose::{Query, Refusal};
pub(crate) use explain::refused;
pub(crate) use select::select;

use self::components::Components;
use crate::error::{Error, ErrorKind};
use crate::model::{Lifetime, Role, Service, ServiceId, Timing, Wiring, narrow};

/// Checks a batch on which [`select`] has run, adding to `problems`.
///
/// Returns its live services with dependencies before consumers, but for deferred edges inside
/// a loop. That order means something only if there are no problems.
pub(crate) fn check(wiring: &mut Wiring, problems: &mut Vec<Error>) -> Vec<ServiceId> {
    let has_hooks =
        |service: &&Service| service.is_live && (service.has_start_hook || service.has_stop_hook);
    problems.extend(wiring.services.iter().filter(has_hooks).filter_map(idle_hooks));
    if wiring.earlier.is_some() {
        problems.extend(wiring.live().filter_map(|(_, service)| late_scope_value(service)));
    }
    problems.extend(select::duplicate_keys(wiring));
    decorate::wrap(wiring, problems);
    bind::bind(wiring, problems);
    captive::check(wiring, problems);

    let loops = Components::find(wiring, |_| true);
    let mut order = loops.members().to_vec();
    let mut cyclic = Vec::new();
    if loops.has_loop() {
        let eager = Components::find(wiring, |timing| timing == Timing::Eager);
        cyclic = cycles::check(wiring, &eager, problems);
        order.sort_by_key(|&id| (loops.of(id), eager.of(id)));
    }
    depth::check(wiring, &loops, &cyclic, problems);

    for &id in &order {
        let service = &wiring[id];
        let awaits_dependency =
            |edge| service.need(edge).timing == Timing::Eager && wiring[edge.to].awaits;
        let awaits = service.is_async || service.edges().any(awaits_dependency);
        let rank = wiring.first + narrow(loops.of(id));
        let service = &mut wiring[id];
        (service.awaits, service.rank) = (awaits, rank);
    }
    order
}

/// For a service with hooks, those that would never run.
fn idle_hooks(service: &Service) -> Option<Error> {
    let (hook, why, fix) = match service.lifetime {
        Lifetime::Transient => (
            if service.has_start_hook { "on_start" } else { "on_stop" },
            "the container does not keep transients",
            "make it a singleton, or do the work in its factory and its `Drop`",
        ),
        Lifetime::Scoped if service.has_start_hook => (
            "on_start",
            "`start()` builds only singletons",
            "make it a singleton, or do the work in an `async_factory`",
        ),
        _ => return None,
    };
    let headline =
        format!("the `{hook}` hook of `{}` would never run: {why}", service.implementation);
    Some(Error::new(ErrorKind::NoEffect, headline).details([service.to_string()]).help(fix))
}

/// A scope takes only the values that `build()` knew of.
fn late_scope_value(service: &Service) -> Option<Error> {
    let Role::ScopeValue { inserted } = service.role else { return None };
    let headline = format!(
        "the scope value `{inserted}` is declared after `build()`, too late to be inserted"
    );
    let fix =
        "move `scope_value` out of `GenericService::register`, to where the registry is filled";
    Some(Error::new(ErrorKind::NoEffect, headline).details([service.to_string()]).help(fix))
}
