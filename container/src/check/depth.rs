//! Bounds the length of chains, because constructing and dropping one recurses along it.
//!
//! The longest path through a loop cannot be found in linear time. So the members of a loop are put
//! in one order that respects its eager edges and, where it can, its `Lazy` ones. Only the edges that
//! follow that order count, so the chain that is found really exists. A longer one that is missed
//! runs through edges that keep nothing, or inside a loop of `Lazy` edges. The limit on nested
//! constructions guards those at run time.

use super::{Additions, Components, Findings};
use crate::error::{Error, ErrorKind};
use crate::model::{Binding, Map, ServiceId, Set, Timing};

const MAX_DEPTH: u32 = 256;

/// How the longest chain of a service goes on.
#[derive(Clone, Copy)]
struct Chain {
    next: Option<Binding>,
    /// The service at its far end. Chains with the same end are one problem.
    end: ServiceId,
}

/// Gives each added service its depth. `cyclic` are the components of `loops` that are errors
/// already, and so do not count again.
pub(super) fn check(
    added: &Additions<'_>,
    loops: &Components,
    cyclic: &Set<u32>,
    findings: &mut Findings,
) {
    let mut chains: Vec<Option<Chain>> = vec![None; added.services.len()];
    let mut deepest_by_end = Map::default();

    let eager =
        loops.has_loop().then(|| loops.refine(added, Timing::Lazy).refine(added, Timing::Eager));
    for &id in eager.as_ref().unwrap_or(loops).members() {
        let counts_as_loop = loops.is_loop(loops.of(id)) && !cyclic.contains(&loops.of(id));
        // The edge that closes a loop is counted once, where the chain ends or leaves that loop.
        let closing = u32::from(counts_as_loop);
        let (service, mut depth, mut chain) = (&added[id], closing, Chain { next: None, end: id });
        for &binding in &service.bindings {
            let is_inner = loops.joins(id, binding.to);
            let ends_here = Some(Chain { next: None, end: binding.to });
            let Some(rest) = added.position(binding.to).map_or(ends_here, |at| chains[at]) else {
                continue;
            };
            // A caller is no construction, so it adds nothing to the chains that it asks for.
            let own = u32::from(!service.declaration.role.is_caller());
            let length = added[binding.to].depth.get() + own + if is_inner { 0 } else { closing };
            if length > depth && (counts_as_loop || !is_inner) {
                (depth, chain) = (length, Chain { next: Some(binding), end: rest.end });
            }
        }
        service.depth.set(depth);
        chains[added.place(id)] = Some(chain);
        if depth > MAX_DEPTH && !service.declaration.role.is_caller() {
            let deepest = deepest_by_end.entry(chain.end).or_insert(id);
            if depth > added[*deepest].depth.get() {
                *deepest = id;
            }
        }
    }

    deepest_by_end.sort_keys();
    for &head in deepest_by_end.values() {
        too_deep(added, head, &chains, findings);
    }
}

#[cold]
fn too_deep(
    added: &Additions<'_>,
    head: ServiceId,
    chains: &[Option<Chain>],
    findings: &mut Findings,
) {
    let (mut hops, mut end) = (Vec::new(), head);
    while let Some(binding) = added.position(end).and_then(|at| chains[at]?.next) {
        hops.push((end, binding));
        end = binding.to;
    }
    let (name, depth) = (added[head].declaration.implementation, added[head].depth.get());
    let headline = format_args!(
        "`{name}` heads a chain of {depth} dependencies, and the limit is {MAX_DEPTH}"
    );
    let problem = findings.along(added, &hops, Error::new(ErrorKind::TooDeep, headline));
    let fix = "shorten it, for example into a `Vec` of steps: deferred dependencies count too";
    findings.report(problem.detail(&added[end].declaration).help(fix));
}
