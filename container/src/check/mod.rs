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
pub(crate) mod features;
mod findings;
mod hints;
mod scopes;
mod turns;

pub(crate) use findings::Findings;
pub(crate) use hints::Lookalikes;

use self::additions::{Additions, Consumers, Hop};
use self::components::Components;
use self::features::Features;
use crate::catalog::{Catalog, Query, UnitId};
use crate::model::{
    Declaration, DeclarationId, Service, ServiceId, Set, Target, Timing, narrow, sort_by_pair,
};

/// The services that have passed the check.
#[derive(Default)]
pub(crate) struct Wiring {
    pub services: Vec<Service>,
    origins: Origins,
}

/// What each service was made of: a declaration, or a decorator for one target.
type Origins = Set<(DeclarationId, Option<Target>)>;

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

impl Start<'_> {
    /// Whether `build()` is over.
    fn is_late(self) -> bool {
        !matches!(self, Self::Application)
    }
}

/// What the passes of one check read.
pub(crate) struct Checking<'a> {
    catalog: &'a Catalog,
    features: &'a Features,
    lookalikes: &'a Lookalikes,
    added: Additions<'a>,
    /// The units that it has put to use.
    units: &'a Set<UnitId>,
    is_late: bool,
}

impl Checking<'_> {
    /// The declarations of its units, in use or not.
    fn declarations(&self) -> impl Iterator<Item = (DeclarationId, &Declaration)> {
        let ids =
            self.units.entries().iter().flat_map(|&(unit, ())| self.catalog[unit].declarations());
        ids.map(|id| (id, &*self.catalog[id].declaration))
    }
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
    origins: Origins,
}

impl Wiring {
    pub(crate) fn next_id(&self) -> ServiceId {
        narrow(self.services.len())
    }

    /// Takes the services out of a check that has found no problem.
    pub(crate) fn extend(&mut self, checked: &mut Checked) {
        if self.services.is_empty() {
            std::mem::swap(&mut self.services, &mut checked.services);
            std::mem::swap(&mut self.origins, &mut checked.origins);
        }
        self.services.append(&mut checked.services);
        for &(origin, ()) in checked.origins.entries() {
            self.origins.insert(origin);
        }
    }
}

pub(crate) fn check(
    catalog: &Catalog,
    features: &Features,
    wiring: &Wiring,
    lookalikes: &Lookalikes,
    start: Start<'_>,
) -> Checked {
    let binding = bind::bind(catalog, features, wiring, start);
    let (added, units) = (Additions::new(&wiring.services, &binding.services), &binding.units);
    let checking =
        &Checking { catalog, features, lookalikes, added, units, is_late: start.is_late() };
    let mut findings = Findings::default();

    declarations::check(checking, &mut findings);
    for feature in features.iter() {
        feature.check(checking, &mut findings);
    }
    if let (Start::Lookup(query), Some(why)) = (start, &binding.refused_lookup) {
        findings.report(explain::refusal(checking, query, why));
    }
    if !binding.refused.is_empty() {
        explain::refusals(checking, &binding.refused, &mut findings);
    }
    for feature in features.iter() {
        feature.check_edges(checking, &mut findings);
    }
    scopes::check(&added, &catalog.levels, &mut findings);
    let order = check_paths(&added, &mut findings);

    let bind::Binding { services, origins, found, .. } = binding;
    Checked { services, order, found, findings, origins }
}

/// Runs the passes that take dependencies before their consumers, and returns that order.
fn check_paths(added: &Additions<'_>, findings: &mut Findings) -> Vec<ServiceId> {
    let loops = Components::find(added, Timing::OnDemand);
    let mut order = loops.members().to_vec();
    let mut cyclic = Set::new();
    if loops.has_loop() {
        let eager = Components::find(added, Timing::Eager);
        cycles::check(added, &eager, findings, &mut |id| _ = cyclic.insert(loops.of(id)));
        sort_by_pair(&mut order, |&id| (loops.of(id), eager.of(id)));
    }
    depth::check(added, &loops, &cyclic, findings);
    turns::assign(added, &loops);
    for &id in &order {
        let service = &added[id];
        for edge in service.edges.iter().filter(|edge| edge.timing == Timing::Eager) {
            service.awaits.update(|awaits| awaits || added[edge.to].awaits.get());
        }
    }
    order
}
