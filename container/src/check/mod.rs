//! Decides what each dependency is bound to, and finds every problem, without constructing anything.
//!
//! [`check`] reads the catalog and the services that passed earlier, changes neither, and returns
//! new services. It is plain graph code: not generic, not recursive, and linear in what it adds.

mod additions;
mod bind;
mod components;
mod cycles;
mod declarations;
mod decorators;
mod depth;
mod findings;
mod hints;
mod hooks;
mod levels;
mod metadata;
mod owned;
mod refusals;
mod restrictions;
mod scopes;
mod settings;
mod turns;
mod uniqueness;

use std::cell::LazyCell;

pub(crate) use findings::Findings;
pub(crate) use hints::{Lookalikes, unknown_key};

use self::additions::{Additions, Consumers, Hop};
use self::bind::Bound;
use self::components::Components;
use crate::catalog::{Catalog, Query, Refusal, UnitId};
use crate::model::{
    Declaration, DeclarationId, Role, Service, ServiceId, Set, Target, Timing, narrow,
};

/// The services that have passed the check.
#[derive(Default)]
pub(crate) struct Wiring {
    pub services: Vec<Service>,
    origins: Origins,
    /// If `build_for` made it, the units that it has come across. It takes no more of them.
    pub part: Set<UnitId>,
}

/// What each service was made of: a declaration, or a decorator for one target.
type Origins = Set<(DeclarationId, Option<Target>)>;

/// What a check begins with. It goes on to all that this needs and that has not passed before.
#[derive(Clone, Copy)]
pub(crate) enum Start<'a> {
    /// The application's registrations, for `build()`.
    Application,
    /// The requirement of a `build_for`, and all levels and scope values.
    Part(DeclarationId),
    /// The parameters of a `call`, or the blueprint of a `create`.
    Plan(DeclarationId),
    /// What a direct call gets.
    Lookup(Query<'a>),
}

impl Start<'_> {
    /// Whether `build()` is over.
    fn is_late(self) -> bool {
        matches!(self, Self::Plan(_) | Self::Lookup(_))
    }
}

/// What the passes of one check read.
struct Checking<'a> {
    catalog: &'a Catalog,
    lookalikes: &'a Lookalikes,
    start: Start<'a>,
    bound: &'a Bound,
    added: Additions<'a>,
}

impl<'a> Checking<'a> {
    /// The declarations of the units that it has put to use, but for the removed ones.
    fn declarations(&self) -> impl Iterator<Item = (DeclarationId, &'a Declaration)> + use<'a> {
        let catalog = self.catalog;
        let ids = self.bound.units.iter().flat_map(|&unit| catalog[unit].declarations());
        ids.filter(|&id| !catalog.is_removed(id)).map(|id| (id, &*catalog[id].declaration))
    }

    /// Those of its declarations that `matter` and whose problems it reports. For `build_for`, these
    /// are the ones that are bound or compete for a need, and the decorators of what is needed.
    fn concerns(
        &self,
        matter: impl Fn(&Declaration) -> bool,
    ) -> Vec<(DeclarationId, &'a Declaration)> {
        let mut found = Vec::new();
        self.declarations().filter(|(_, it)| matter(it)).for_each(|it| found.push(it));
        if matches!(self.start, Start::Part(_)) {
            let rivals = self.bound.refused.iter().flat_map(|(.., why)| match why {
                Refusal::Ambiguous(rivals) => &rivals[..],
                _ => &[],
            });
            let rivals: Set<_> = rivals.map(|rival| rival.declaration).collect();
            let needed = LazyCell::new(|| {
                let needs = self.added.services.iter().flat_map(|it| &it.declaration.needs);
                needs.map(|need| need.ty).collect::<Set<_>>()
            });
            found.retain(|&(id, it)| match it.role {
                Role::Decorator => it.types().any(|ty| needed.contains(&ty)),
                _ => self.bound.origins.contains(&(id, None)) || rivals.contains(&id),
            });
        }
        found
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
    /// The units that it has put to use.
    pub units: Set<UnitId>,
    origins: Origins,
}

impl Wiring {
    /// The service that is made of the declaration `source`, and that `wraps` that target, if any.
    pub(crate) fn find(&self, source: DeclarationId, wraps: Option<Target>) -> Option<ServiceId> {
        self.origins.get_index_of(&(source, wraps)).map(narrow)
    }

    /// Takes the services out of a check that has found no problem.
    pub(crate) fn extend(&mut self, checked: &mut Checked) {
        if self.services.is_empty() {
            std::mem::swap(&mut self.services, &mut checked.services);
            std::mem::swap(&mut self.origins, &mut checked.origins);
        }
        self.services.append(&mut checked.services);
        self.origins.append(&mut checked.origins);
    }
}

pub(crate) fn check(
    catalog: &Catalog,
    wiring: &Wiring,
    lookalikes: &Lookalikes,
    start: Start<'_>,
) -> Checked {
    let bound = bind::bind(catalog, wiring, start);
    let added = Additions::new(&wiring.services, &bound.services);
    let checking = &Checking { catalog, lookalikes, start, bound: &bound, added };
    let mut findings = Findings::default();

    declarations::check(checking, &mut findings);
    settings::check(checking, &mut findings);
    levels::check(checking, &mut findings);
    hooks::check(checking, &mut findings);
    uniqueness::check(checking, &mut findings);
    decorators::check(checking, &mut findings);
    refusals::check(checking, &mut findings);
    metadata::check(checking, &mut findings);
    owned::check(&added, &mut findings);
    scopes::check(&added, &catalog.levels, &mut findings);
    let order = check_paths(&added, &mut findings);

    let Bound { services, origins, found, units, .. } = bound;
    Checked { services, order, found, findings, units, origins }
}

/// Runs the passes that take dependencies before their consumers, and returns that order.
fn check_paths(added: &Additions<'_>, findings: &mut Findings) -> Vec<ServiceId> {
    let loops = Components::find(added, Timing::OnDemand);
    let mut order = loops.members().to_vec();
    let mut cyclic = Set::default();
    if loops.has_loop() {
        let eager = Components::find(added, Timing::Eager);
        cycles::check(added, &eager, findings, |id| _ = cyclic.insert(loops.of(id)));
        order.sort_by_key(|&id| (loops.of(id), eager.of(id)));
    }
    depth::check(added, &loops, &cyclic, findings);
    turns::assign(added, &loops);
    for &id in &order {
        let service = &added[id];
        for binding in service.bindings.iter().filter(|binding| binding.timing == Timing::Eager) {
            service.awaits.update(|awaits| awaits || added[binding.to].awaits.get());
        }
    }
    order
}
