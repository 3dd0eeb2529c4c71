//! Bounds the length of chains, because constructing and dropping one recurses along it.
//!
//! The longest path through a loop cannot be found in linear time. So the members of a loop are put
//! in one order that respects its eager edges and, where it can, its `Lazy` ones. Only the edges that
//! follow that order count, so the chain that is found really exists. A longer one that is missed
//! runs through edges that keep nothing, or inside a loop of `Lazy` edges. The limit on nested
//! constructions guards those at run time.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::{Additions, Components, Findings};
use crate::error::{Error, ErrorKind};
use crate::model::{Edge, ServiceId, Timing};

const MAX_DEPTH: u32 = 256;

/// How the longest chain of a service goes on.
#[derive(Clone, Copy)]
struct Chain {
    next: Option<Edge>,
    /// The service at its far end. Chains with the same end are one problem.
    end: ServiceId,
}

/// Returns the depth of each added service. `cyclic` are members of loops that are errors already,
/// and so do not count again.
pub(super) fn check(
    added: Additions<'_>,
    loops: &Components,
    cyclic: &[ServiceId],
    findings: &mut Findings,
) -> Vec<u32> {
    let cyclic: FxHashSet<_> = cyclic.iter().map(|&id| loops.of(id)).collect();
    let mut depths = vec![0; added.bound.len()];
    let mut chains: Vec<Option<Chain>> = vec![None; added.bound.len()];
    let mut deepest_by_end = BTreeMap::new();

    let eager = loops.has_loop().then(|| {
        let retaining = refine(added, loops, |timing| timing != Timing::OnDemand);
        refine(added, &retaining, |timing| timing == Timing::Eager)
    });
    for &id in eager.as_ref().unwrap_or(loops).members() {
        let counts_as_loop = loops.is_in_loop(id) && !cyclic.contains(&loops.of(id));
        // The edge that closes a loop is counted once, where the chain ends or leaves that loop.
        let closing = u32::from(counts_as_loop);
        let (mut depth, mut chain) = (closing, Chain { next: None, end: id });
        for &edge in &added[id].edges {
            let is_inner = loops.joins(id, edge.to);
            let ends_here = |_: &_| Some(Chain { next: None, end: edge.to });
            let Some(rest) = added.result(edge.to, &chains, ends_here) else { continue };
            let length = added.result(edge.to, &depths, |service| service.depth)
                + if is_inner { 1 } else { 1 + closing };
            if length > depth && (counts_as_loop || !is_inner) {
                (depth, chain) = (length, Chain { next: Some(edge), end: rest.end });
            }
        }
        (depths[added.place(id)], chains[added.place(id)]) = (depth, Some(chain));
        if depth > MAX_DEPTH {
            let deepest = deepest_by_end.entry(chain.end).or_insert(id);
            if depth > depths[added.place(*deepest)] {
                *deepest = id;
            }
        }
    }

    for head in deepest_by_end.into_values() {
        let step = |id: ServiceId| Some((id, chains[added.position(id)?]?.next?));
        let edges: Vec<_> = std::iter::successors(step(head), |(_, edge)| step(edge.to)).collect();
        findings.problems.push(too_deep(added, head, depths[added.place(head)], &edges));
        findings.faulty.extend(edges.iter().map(|(from, edge)| (*from, edge.need)));
    }
    depths
}

/// Orders the members of each of `loops` by the edges that `follows` accepts.
fn refine(added: Additions<'_>, loops: &Components, follows: fn(Timing) -> bool) -> Components {
    // A loop's members are listed consumers first, so reverse them to start at the dependencies.
    let roots = loops.iter().flat_map(|(members, _)| members.iter().rev().copied());
    Components::find(added, roots, follows)
}

fn too_deep(
    added: Additions<'_>,
    head: ServiceId,
    depth: u32,
    edges: &[(ServiceId, Edge)],
) -> Error {
    let name = added[head].declaration.implementation;
    let headline =
        format!("`{name}` heads a chain of {depth} dependencies, and the limit is {MAX_DEPTH}");
    let end = edges.last().map_or(head, |(_, edge)| edge.to);
    Error::new(ErrorKind::TooDeep, headline)
        .details(added.walk(edges))
        .details([added[end].declaration.to_string()])
        .help("shorten it, for example into a `Vec` of steps: deferred dependencies count too")
}
