//! Loops that could never be built, and loops that would leak on every scope.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Additions, Components, Findings};
use crate::error::{Error, ErrorKind};
use crate::model::{Edge, Lifetime, ServiceId, Timing};

/// Reports the cycles, and returns one member of each.
pub(super) fn check(
    added: Additions<'_>,
    eager: &Components,
    findings: &mut Findings,
) -> Vec<ServiceId> {
    let is_retained = |timing| timing != Timing::OnDemand;
    let retaining = Components::find(added, added.ids(), is_retained);
    let mut reported = Vec::new();

    for (members, _) in eager.iter().filter(|&(_, is_loop)| is_loop) {
        let start = members[0];
        let edges = shortest_loop(added, eager, start, |timing| timing == Timing::Eager);
        let headline = format!("`{}` depends on itself", added[start].declaration.implementation);
        let fix = "make one of these dependencies a `Provider` (or, outside scoped services, a \
                   `Lazy`), or move what they share into a service of its own";
        report(added, headline, &edges, fix, findings);
        reported.push(start);
    }

    let broken: FxHashSet<_> = reported.iter().map(|&id| retaining.of(id)).collect();
    for (members, _) in retaining
        .iter()
        .filter(|&(members, is_loop)| is_loop && !broken.contains(&retaining.of(members[0])))
    {
        let Some(&scoped) =
            members.iter().find(|&&id| added[id].declaration.lifetime == Lifetime::Scoped)
        else {
            continue;
        };
        let edges = shortest_loop(added, &retaining, scoped, is_retained);
        let headline = format!(
            "`{}` is scoped and would keep itself alive through a `Lazy`, leaking on every scope",
            added[scoped].declaration.implementation
        );
        let fix = "replace the `Lazy` with a `Provider`, which keeps nothing";
        report(added, headline, &edges, fix, findings);
        reported.push(scoped);
    }
    reported
}

fn report(
    added: Additions<'_>,
    headline: String,
    edges: &[(ServiceId, Edge)],
    fix: &str,
    findings: &mut Findings,
) {
    findings.faulty.extend(edges.iter().map(|(from, edge)| (*from, edge.need)));
    findings
        .problems
        .push(Error::new(ErrorKind::Cycle, headline).details(added.walk(edges)).help(fix));
}

/// The edges of a shortest loop through `start`, each with the service that it leaves.
fn shortest_loop(
    added: Additions<'_>,
    components: &Components,
    start: ServiceId,
    follows: impl Fn(Timing) -> bool,
) -> Vec<(ServiceId, Edge)> {
    let mut reached_by = FxHashMap::default();
    let mut queue = VecDeque::from([start]);
    while let Some(from) = queue.pop_front() {
        let edges = added[from].edges.iter().copied();
        for edge in edges.filter(|edge| follows(edge.timing) && components.joins(start, edge.to)) {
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
