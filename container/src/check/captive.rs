//! Finds what needs a scope, and the singletons that would capture one.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::{Error, ErrorKind, phrase};
use crate::model::{Edge, Lifetime, ServiceId, Wiring};

pub(super) fn check(wiring: &mut Wiring, problems: &mut Vec<Error>) {
    let scoped_behind = route_transients(wiring);
    for id in wiring.ids() {
        let singleton = &wiring[id];
        if !singleton.is_live || singleton.lifetime != Lifetime::Singleton {
            continue;
        }
        let captures = |edge: &Edge| wiring[edge.to].needs_scope();
        if !singleton.edges().any(|edge| captures(&edge)) {
            continue;
        }
        let capturing: Vec<_> = singleton.edges().filter(captures).collect();
        let mut reported = FxHashSet::default();
        for edge in capturing {
            wiring.need_mut(id, edge.need).is_faulty = true;
            if reported.insert(scoped_behind.get(&edge.to).copied().unwrap_or(edge.to)) {
                problems.push(captive(wiring, id, edge));
            }
        }
    }
}

/// Gives each transient that reaches a scoped service a step towards it, searching backwards
/// from those that reach one directly. Returns where each route leaves this batch's transients.
fn route_transients(wiring: &mut Wiring) -> FxHashMap<ServiceId, ServiceId> {
    let mut queue = VecDeque::new();
    let mut consumers: FxHashMap<ServiceId, Vec<(ServiceId, Edge)>> = FxHashMap::default();
    for (id, service) in
        wiring.live().filter(|(_, service)| service.lifetime == Lifetime::Transient)
    {
        for edge in service.edges() {
            if wiring[edge.to].needs_scope() {
                queue.push_back((id, edge, edge.to));
            } else if wiring[edge.to].lifetime == Lifetime::Transient {
                consumers.entry(edge.to).or_default().push((id, edge));
            }
        }
    }
    let mut scoped_behind = FxHashMap::default();
    while let Some((id, edge, scoped)) = queue.pop_front() {
        if wiring[id].towards_scope.is_none() {
            wiring[id].towards_scope = Some(edge);
            scoped_behind.insert(id, scoped);
            queue.extend(
                consumers.remove(&id).into_iter().flatten().map(|(id, edge)| (id, edge, scoped)),
            );
        }
    }
    scoped_behind
}

fn captive(wiring: &Wiring, id: ServiceId, edge: Edge) -> Error {
    let singleton = &wiring[id];
    let (route, scoped) = phrase::route_to_scope(wiring, edge.to);
    let (consumer, scoped) = (singleton.implementation, scoped.implementation);
    Error::new(ErrorKind::Captive, format!("the singleton `{consumer}` would outlive the scoped `{scoped}` that it depends on"))
        .details([phrase::step(singleton, singleton.need(edge))])
        .details(route)
        .help(format!("make `{consumer}` scoped or `{scoped}` a singleton, or depend on `Scopes` and open a scope for each job"))
}
