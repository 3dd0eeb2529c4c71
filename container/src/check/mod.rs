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
mod findings;
mod hints;
mod levels;
mod scopes;
mod turns;

pub(crate) use findings::Findings;
pub(crate) use hints::Lookalikes;

use self::additions::{Additions, Consumers, Hop};
use self::components::Components;
use crate::catalog::{Catalog, Query};
use crate::model::{DeclarationId, Service, ServiceId, Set, Target, Timing, narrow, sort_by_pair};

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
    wiring: &Wiring,
    lookalikes: &Lookalikes,
    start: Start<'_>,
) -> Checked {
    let binding = bind::bind(catalog, wiring, start);
    let added = &Additions::new(&wiring.services, &binding.services);
    let mut findings = Findings::default();

    if matches!(start, Start::Application) {
        levels::check(&catalog.levels, &mut findings);
    }
    let duplicates = declarations::check(catalog, &binding, start, &mut findings);
    if let (Start::Lookup(query), Some(why)) = (start, &binding.refused_lookup) {
        findings.report(explain::refusal(catalog, lookalikes, query, why));
    }
    explain::refusals(catalog, lookalikes, added, &binding.refused, &duplicates, &mut findings);
    explain::unowned(added, &mut findings);
    scopes::check(added, &catalog.levels, &mut findings);
    let order = check_paths(added, &mut findings);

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
