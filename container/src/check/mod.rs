//! Decides what each dependency is bound to, and finds every problem, without constructing anything.
//!
//! [`check`] reads the catalog and the services that passed earlier, changes neither, and returns
//! new services. It is plain graph code: not generic, not recursive, and linear in what it adds.

mod additions;
mod bind;
mod components;
mod cycles;
mod declarations;
mod depth;
mod explain;
mod hints;
mod levels;
mod scopes;
mod turns;

use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use hints::Lookalikes;

use self::additions::Additions;
use self::components::Components;
use crate::catalog::{Catalog, Query};
use crate::error::Error;
use crate::model::{DeclarationId, Service, ServiceId, Target, Timing, narrow, sort_by_pair};

/// The services that have passed the check.
#[derive(Default)]
pub(crate) struct Wiring {
    pub services: Vec<Service>,
    ids: Ids,
}

/// The service that was made of a declaration, or of a decorator for one target.
type Ids = FxHashMap<(DeclarationId, Option<Target>), ServiceId>;

/// What a check begins with. It goes on to all that this needs and that has not passed before.
#[derive(Clone, Copy)]
pub(crate) enum Start<'a> {
    /// The application's registrations, for `build()`.
    Application,
    /// The parameters of a `call`, or the blueprint of a `create`.
    Plan(DeclarationId),
    /// What a direct call gets.
    Lookup(Query<'a>),
}

/// The result of a check, which may join the wiring if it has no problems.
pub(crate) struct Checked {
    /// Their ids follow on from those of the wiring.
    pub services: Vec<Service>,
    /// Dependencies before their consumers, but for deferred edges inside a loop.
    pub order: Vec<ServiceId>,
    /// The plan, or what the lookup gets.
    pub found: Vec<Target>,
    pub findings: Findings,
    ids: Ids,
}

#[derive(Default)]
pub(crate) struct Findings {
    pub problems: Vec<Error>,
    /// The needs that are part of a problem, each as its consumer and its position there.
    pub faulty: FxHashSet<(ServiceId, u32)>,
}

impl Wiring {
    pub(crate) fn next_id(&self) -> ServiceId {
        narrow(self.services.len())
    }

    /// Takes the services out of a check that has found no problem.
    pub(crate) fn extend(&mut self, checked: &mut Checked) {
        if self.services.is_empty() {
            std::mem::swap(&mut self.services, &mut checked.services);
            std::mem::swap(&mut self.ids, &mut checked.ids);
        }
        self.services.append(&mut checked.services);
        self.ids.extend(checked.ids.drain());
    }
}

pub(crate) fn check(
    catalog: &Catalog,
    wiring: &Wiring,
    lookalikes: &Lookalikes,
    start: Start<'_>,
) -> Checked {
    let binding = bind::bind(catalog, wiring, start);
    let added = Additions::new(&wiring.services, &binding.bound);
    let mut findings = Findings::default();

    if matches!(start, Start::Application) {
        findings.problems.extend(levels::check(catalog));
    }
    let duplicates = declarations::check(catalog, &binding, start, &mut findings.problems);
    if let (Start::Lookup(query), Some(why)) = (start, &binding.refused_lookup) {
        findings.problems.push(explain::refusal(catalog, lookalikes, query, why));
    }
    explain::refusals(catalog, lookalikes, added, &binding, &duplicates, &mut findings);
    let scope_needs = scopes::check(added, &catalog.levels, &mut findings);

    let loops = Components::find(added, added.ids(), |_| true);
    let mut order = loops.members().to_vec();
    let mut cyclic = Vec::new();
    if loops.has_loop() {
        let eager = Components::find(added, added.ids(), |timing| timing == Timing::Eager);
        cyclic = cycles::check(added, &eager, &mut findings);
        sort_by_pair(&mut order, |&id| (narrow(loops.of(id)), narrow(eager.of(id))));
    }
    let depths = depth::check(added, &loops, &cyclic, &mut findings);
    let (turns, awaits) = (turns::turns(added, &loops), awaits(added, &order));

    let services = binding.bound.into_iter().enumerate().map(|(position, bound)| {
        let (scope_need, routes) = scope_needs.get(position);
        let (awaits, depth, turn) = (awaits[position], depths[position], turns[position]);
        Service { bound, scope_need, routes, awaits, depth, turn }
    });
    Checked {
        services: services.collect(),
        order,
        found: binding.found,
        findings,
        ids: binding.ids,
    }
}

/// For each added service, whether it or anything that it eagerly depends on is async.
fn awaits(added: Additions<'_>, order: &[ServiceId]) -> Vec<bool> {
    let mut awaits = vec![false; order.len()];
    for &id in order {
        let mut eager = added[id].edges.iter().filter(|edge| edge.timing == Timing::Eager);
        awaits[added.place(id)] = added[id].declaration.is_async
            || eager.any(|edge| added.result(edge.to, &awaits, |service| service.awaits));
    }
    awaits
}
