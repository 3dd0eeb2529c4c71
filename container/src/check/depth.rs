//! Bounds the length of chains, because constructing and dropping one recurses along it.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::Components;
use crate::error::{Error, ErrorKind, phrase};
use crate::model::{Edge, ServiceId, Wiring, narrow};

const MAX_DEPTH: u32 = 256;

/// How a component's longest chain goes on.
struct Chain {
    exit: Option<(ServiceId, Edge)>,
    /// The service at its far end. Chains with the same end are one problem.
    end: ServiceId,
}

/// `cyclic` are members of loops that are errors already, and so do not count again.
pub(super) fn check(
    wiring: &mut Wiring,
    components: &Components,
    cyclic: &[ServiceId],
    problems: &mut Vec<Error>,
) {
    let cyclic: FxHashSet<_> = cyclic.iter().map(|&id| components.of(id)).collect();
    let mut chains: Vec<Chain> = Vec::with_capacity(wiring.services.len());
    let mut deepest_by_end = BTreeMap::new();

    for (members, is_loop) in components.iter() {
        let head = members[0];
        let (mut exit, mut beyond) = (None, 0);
        for &id in members {
            for edge in wiring[id].edges() {
                let length = wiring[edge.to].depth + 1;
                if length > beyond && !(is_loop && components.joins(head, edge.to)) {
                    (exit, beyond) = (Some((id, edge)), length);
                }
            }
        }
        let own =
            if is_loop && !cyclic.contains(&chains.len()) { narrow(members.len()) } else { 0 };
        let depth = own + beyond;
        let end = exit.map_or(head, |(_, edge)| {
            wiring.position(edge.to).map_or(edge.to, |_| chains[components.of(edge.to)].end)
        });
        for &member in members {
            wiring[member].depth = depth;
        }
        chains.push(Chain { exit, end });
        if depth > MAX_DEPTH {
            let deepest = deepest_by_end.entry(end).or_insert(head);
            if depth > wiring[*deepest].depth {
                *deepest = head;
            }
        }
    }

    for head in deepest_by_end.into_values() {
        let exit = |id: ServiceId| wiring.position(id).and_then(|_| chains[components.of(id)].exit);
        let edges: Vec<_> = std::iter::successors(exit(head), |(_, edge)| exit(edge.to)).collect();
        problems.push(too_deep(wiring, head, &edges));
        for (from, edge) in edges {
            wiring.need_mut(from, edge.need).is_faulty = true;
        }
    }
}

fn too_deep(wiring: &Wiring, head: ServiceId, edges: &[(ServiceId, Edge)]) -> Error {
    let service = &wiring[head];
    let headline = format!(
        "`{}` heads a chain of {} dependencies, and the limit is {MAX_DEPTH}",
        service.implementation, service.depth
    );
    let end = edges.last().map_or(head, |(_, edge)| edge.to);
    Error::new(ErrorKind::TooDeep, headline)
        .details(phrase::walk(wiring, edges))
        .details([wiring[end].to_string()])
        .help("shorten it, for example into a `Vec` of steps: deferred dependencies count too, and a loop counts as its size")
}
