//! Loops that could never be built, and loops that would leak on every scope.

use super::{Additions, Components, Findings, Hop};
use crate::error::{Error, ErrorKind};
use crate::model::{Lifetime, Map, ServiceId, Set, Timing};

/// Reports the cycles, and passes one member of each to `reported`.
#[cold]
pub(super) fn check(
    added: &Additions<'_>,
    eager: &Components,
    findings: &mut Findings,
    mut reported: impl FnMut(ServiceId),
) {
    let retaining = Components::find(added, Timing::Lazy);
    let mut broken = Set::default();
    let mut report = |components: &Components, start: ServiceId, loosest, what: &str, fix: &str| {
        let hops = shortest_loop(added, components, start, loosest);
        let headline = format_args!("`{}` {what}", added[start].declaration.implementation);
        let problem = findings.along(added, &hops, Error::new(ErrorKind::Cycle, headline));
        findings.report(problem.help(fix));
        reported(start);
    };

    for component in (0..eager.count()).filter(|&component| eager.is_loop(component)) {
        let start = *eager.members_of(component).last().expect("a loop has members");
        let fix = "make one of these dependencies a `Provider` (or, outside scoped services, a \
                   `Lazy`), or move what they share into a service of its own";
        report(eager, start, Timing::Eager, "depends on itself", fix);
        broken.insert(retaining.of(start));
    }
    for component in 0..retaining.count() {
        let is_scoped = |&&id: &&ServiceId| added[id].declaration.lifetime == Lifetime::Scoped;
        if retaining.is_loop(component)
            && !broken.contains(&component)
            && let Some(&scoped) = retaining.members_of(component).iter().rfind(is_scoped)
        {
            let what =
                "is scoped and would keep itself alive through a `Lazy`, leaking on every scope";
            let fix = "replace the `Lazy` with a `Provider`, which keeps nothing";
            report(&retaining, scoped, Timing::Lazy, what, fix);
        }
    }
}

/// A shortest loop through `start`, of edges whose timing is `loosest` or tighter.
fn shortest_loop(
    added: &Additions<'_>,
    components: &Components,
    start: ServiceId,
    loosest: Timing,
) -> Vec<Hop> {
    // In the order of a breadth-first search, so this is its queue as well.
    let mut reached_by: Map<ServiceId, Hop> = Map::default();
    let (mut from, mut visited) = (start, 0);
    loop {
        for &binding in &added[from].bindings {
            if binding.timing <= loosest && components.joins(start, binding.to) {
                reached_by.entry(binding.to).or_insert((from, binding));
            }
        }
        let Some((&next, _)) = reached_by.get_index(visited) else { break };
        (from, visited) = (next, visited + 1);
    }
    let (mut hops, mut to) = (Vec::new(), start);
    while let Some(&hop) = reached_by.get(&to).filter(|_| to != start || hops.is_empty()) {
        hops.push(hop);
        to = hop.0;
    }
    hops.reverse();
    hops
}
