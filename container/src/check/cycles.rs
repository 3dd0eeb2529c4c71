//! Loops that could never be built, and loops that would leak on every scope.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Components;
use crate::error::{Error, ErrorKind, phrase};
use crate::model::{Edge, Lifetime, ServiceId, Timing, Wiring};

/// Reports the cycles, and returns one member of each.
pub(super) fn check(
    wiring: &mut Wiring,
    eager: &Components,
    problems: &mut Vec<Error>,
) -> Vec<ServiceId> {
    let is_retained = |timing| timing != Timing::OnDemand;
    let retaining = Components::find(wiring, is_retained);
    let mut reported = Vec::new();

    for (members, _) in eager.iter().filter(|&(_, is_loop)| is_loop) {
        let start = members[0];
        let edges = shortest_loop(wiring, eager, start, |timing| timing == Timing::Eager);
        let headline = format!("`{}` depends on itself", wiring[start].implementation);
        problems.push(report(wiring, headline, &edges).help(
            "make one of these dependencies a `Provider` (or, outside scoped services, a `Lazy`), \
             or move what they share into a service of its own",
        ));
        reported.push(start);
    }

    let broken: FxHashSet<_> = reported.iter().map(|&id| retaining.of(id)).collect();
    for (members, _) in retaining
        .iter()
        .filter(|&(members, is_loop)| is_loop && !broken.contains(&retaining.of(members[0])))
    {
        let Some(&scoped) = members.iter().find(|&&id| wiring[id].lifetime == Lifetime::Scoped)
        else {
            continue;
        };
        let edges = shortest_loop(wiring, &retaining, scoped, is_retained);
        let headline = format!(
            "`{}` is scoped and would keep itself alive through a `Lazy`, leaking on every scope",
            wiring[scoped].implementation
        );
        problems.push(
            report(wiring, headline, &edges)
                .help("replace the `Lazy` with a `Provider`, which keeps nothing"),
        );
        reported.push(scoped);
    }
    reported
}

fn report(wiring: &mut Wiring, headline: String, edges: &[(ServiceId, Edge)]) -> Error {
    for &(from, edge) in edges {
        wiring.need_mut(from, edge.need).is_faulty = true;
    }
    Error::new(ErrorKind::Cycle, headline).details(phrase::walk(wiring, edges))
}

/// The edges of a shortest loop through `start`, each with the service that it leaves.
fn shortest_loop(
    wiring: &Wiring,
    components: &Components,
    start: ServiceId,
    follows: impl Fn(Timing) -> bool,
) -> Vec<(ServiceId, Edge)> {
    let mut reached_by = FxHashMap::default();
    let mut queue = VecDeque::from([start]);
    while let Some(from) = queue.pop_front() {
        let service = &wiring[from];
        for edge in service
            .edges()
            .filter(|&edge| follows(service.need(edge).timing) && components.joins(start, edge.to))
        {
            reached_by.entry(edge.to).or_insert_with(|| {
                queue.push_back(edge.to);
                (from, edge)
            });
        }
    }
    let previous = |&(from, _): &(ServiceId, Edge)| (from != start).then(|| reached_by[&from]);
    let mut edges: Vec<_> = std::iter::successors(Some(reached_by[&start]), previous).collect();
    edges.reverse();
    edges
}
