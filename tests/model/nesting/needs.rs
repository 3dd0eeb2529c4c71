//! The model's `build()`: which scopes each service needs, and who may not have that.

use std::collections::BTreeSet;

use super::plan::{Home, Level, Service};

/// The homes of the scoped services that `service` is, or reaches from the scope that asks for it.
pub fn scopes_of(plan: &[Service], service: usize) -> BTreeSet<Home> {
    let Service { home, needs, .. } = plan[service];
    let reached = needs.into_iter().flatten().flat_map(|need| scopes_of(plan, need));
    match home {
        Home::Singleton => BTreeSet::new(),
        Home::Per(_) => BTreeSet::from([home]),
        Home::Transient => reached.collect(),
        Home::Plain => reached.chain([home]).collect(),
    }
}

fn encloses(outer: Home, inner: Home) -> bool {
    outer == inner
        || inner == Home::Plain
        || (outer, inner) == (Home::Per(Level::Tenant), Home::Per(Level::Connection))
}

/// The first service that `build()` must refuse as a captive, and its need that is to blame.
pub fn first_captive(plan: &[Service]) -> Option<(usize, usize)> {
    let is_captive = |&(service, slot): &(usize, usize)| {
        let Service { home, needs, .. } = plan[service];
        let reached = needs[slot].map(|need| scopes_of(plan, need)).unwrap_or_default();
        reached.into_iter().any(|target| match home {
            Home::Singleton | Home::Per(_) => !encloses(target, home),
            Home::Transient | Home::Plain => scopes_of(plan, service)
                .into_iter()
                .any(|other| !encloses(target, other) && !encloses(other, target)),
        })
    };
    (0..plan.len()).flat_map(|service| [(service, 0), (service, 1)]).find(is_captive)
}

pub fn depends_on(plan: &[Service], consumer: usize, target: usize) -> bool {
    let mut needs = plan[consumer].needs.into_iter().flatten();
    needs.any(|need| need == target || depends_on(plan, need, target))
}
