//! Finds the declarations that are in use, and binds each of their needs to its targets.

use std::sync::Arc;

use super::{Features, Origins, Start, Wiring};
use crate::catalog::{Catalog, Chosen, Implication, Offer, PUBLIC_SIGHT, Query, Refusal, UnitId};
use crate::model::{
    Amount, Declaration, DeclarationId, Edge, Key, Role, Service, ServiceId, Set, Target, Timing,
    Type, narrow,
};

#[derive(Default)]
pub(super) struct Binding {
    pub services: Vec<Service>,
    pub origins: Origins,
    pub found: Vec<Target>,
    /// The units that this check has put to use.
    pub units: Set<UnitId>,
    pub refused: Vec<Refused>,
    /// A lookup that the check started with, if it has no answer.
    pub refused_lookup: Option<Refusal>,
}

/// A need that has no answer, as its consumer and its position there.
pub(super) type Refused = (ServiceId, u32, Refusal);

pub(super) fn bind(
    catalog: &Catalog,
    features: &Features,
    earlier: &Wiring,
    start: Start<'_>,
) -> Binding {
    let mut binder =
        Binder { catalog, features, earlier, is_late: start.is_late(), result: Binding::default() };
    match start {
        Start::Application => {
            let count = catalog.extent().declarations;
            binder.result.services.reserve(count);
            binder.result.origins.reserve(count);
            binder.use_units(&catalog[UnitId::PUBLISHED].includes);
        }
        Start::Plan(plan) => {
            let service = binder.service(plan);
            binder.result.found.push(Target { service, view: 0 });
        }
        Start::Lookup(query) => match catalog.choose(query) {
            Ok(offers) => {
                for &offer in &*offers {
                    let target = binder.target(offer, query.ty, query.sight);
                    binder.result.found.push(target);
                }
            }
            Err(refusal) => binder.result.refused_lookup = Some(refusal),
        },
    }
    // Binding a service may add more.
    let mut next = 0;
    while next < binder.result.services.len() {
        binder.bind_needs(next);
        next += 1;
    }
    binder.result
}

/// One need of one added service, and the question that it puts to the catalog.
#[derive(Clone, Copy)]
pub(crate) struct Lookup<'a> {
    /// The position of the service among the additions.
    consumer: usize,
    need: u32,
    timing: Timing,
    pub(super) query: Query<'a>,
}

pub(crate) struct Binder<'a> {
    pub(super) catalog: &'a Catalog,
    features: &'a Features,
    earlier: &'a Wiring,
    /// Whether `build()` is over.
    is_late: bool,
    result: Binding,
}

impl Binder<'_> {
    /// Adds the services of the application and of `units` that are checked whether or not anything
    /// needs them.
    fn use_units(&mut self, units: &[UnitId]) {
        let catalog = self.catalog;
        let mut decorated = Vec::new();
        for &unit in [UnitId::APPLICATION].iter().chain(units) {
            let was_built = unit == UnitId::APPLICATION || catalog[unit].is_published;
            if (self.is_late && was_built) || !self.result.units.insert(unit) {
                continue;
            }
            let rivals = catalog.rivals_of(unit);
            let has_decorators = catalog.has_decorators(&rivals);
            for id in catalog[unit].declarations().map(|id| catalog[id].repeats.unwrap_or(id)) {
                let role = catalog[id].declaration.role;
                // Bound even if nothing needs it yet: `insert` knows only what `build()` bound.
                let is_value = role.is_registration() && role != Role::Registered;
                if matches!(role, Role::Requirement { .. })
                    || (is_value && !catalog.is_left_out(id))
                {
                    self.service(id);
                }
                for view in catalog.views(id).filter(|_| role.is_registration()) {
                    if catalog.stands(id, view, &rivals) {
                        self.service(id);
                        if has_decorators {
                            decorated.push((unit, id, view));
                        }
                    }
                }
            }
        }
        for &(unit, id, view) in &decorated {
            let ty = catalog[id].declaration.views[view as usize];
            self.target(catalog.offer_of(id, view), ty, &catalog.rivals_of(unit));
        }
    }

    fn bind_needs(&mut self, position: usize) {
        let Service { source, wraps, .. } = self.result.services[position];
        // A wrapper has the needs, the module and the types of its decorator.
        let filed = &self.catalog[source];
        for (number, need) in (0..).zip(&filed.declaration.needs) {
            let known = match filed.implication(number) {
                Some(Implication::Declaration(id)) => {
                    Some(Target { service: self.service(id), view: 0 })
                }
                Some(Implication::Unit(unit)) => {
                    self.use_units(&self.catalog.body(unit));
                    None
                }
                None => None,
            };
            if let Some(target) = known.or(wraps.filter(|_| filed.declaration.wraps_through(need)))
            {
                self.add_edge(position, number, need.timing, target);
                continue;
            }
            let sight = self.catalog.sight_of_need(source, number, need);
            let query = Query::of_need(&filed.declaration, need, filed.unit, &sight);
            let lookup = Lookup { consumer: position, need: number, timing: need.timing, query };
            if !self.features.iter().any(|feature| feature.bind(self, lookup)) {
                self.look_up(lookup);
            }
        }
    }

    fn look_up(&mut self, mut lookup: Lookup<'_>) {
        let catalog = self.catalog;
        let chosen = catalog.choose(lookup.query).or_else(|refusal| {
            lookup.query.sight = &PUBLIC_SIGHT;
            last_resort(catalog, lookup.query, refusal)
        });
        match chosen {
            Ok(offers) => self.accept(lookup, &offers),
            Err(refusal) => self.refuse(lookup, refusal),
        }
    }

    pub(super) fn accept(&mut self, lookup: Lookup<'_>, offers: &[Offer]) {
        for &offer in offers {
            let target = self.target(offer, lookup.query.ty, lookup.query.sight);
            self.add_edge(lookup.consumer, lookup.need, lookup.timing, target);
        }
    }

    pub(super) fn refuse(&mut self, lookup: Lookup<'_>, why: Refusal) {
        let consumer = self.earlier.next_id() + narrow(lookup.consumer);
        self.result.refused.push((consumer, lookup.need, why));
    }

    /// Remembers that a `Keyed` passes over `key` for its type.
    pub(super) fn pass_over(&mut self, lookup: Lookup<'_>, key: &Key) {
        let keys = self.result.services[lookup.consumer].other_keys.get_or_insert_default();
        Arc::make_mut(keys).push((lookup.need, key.clone()));
    }

    #[inline(never)]
    fn add_edge(&mut self, consumer: usize, need: u32, timing: Timing, target: Target) {
        let edge = Edge { need, to: target.service, view: target.view, timing };
        self.result.services[consumer].edges.push(edge);
    }

    /// What a consumer gets of `offer`: its view, inside the decorators that are in `sight`.
    fn target(&mut self, offer: Offer, ty: Type, sight: &[UnitId]) -> Target {
        let mut target = Target { service: self.service(offer.declaration), view: offer.view };
        for feature in self.features.iter() {
            feature.wrap(self, offer, ty, sight, &mut target);
        }
        target
    }

    /// The service that is made of the declaration `id`.
    fn service(&mut self, id: DeclarationId) -> ServiceId {
        self.find(id, None).unwrap_or_else(|| {
            let (catalog, filed) = (self.catalog, &self.catalog[id]);
            // Whether `start()` builds an outranked registration must not depend on earlier calls.
            let is_outranked = self.is_late && filed.declaration.role.is_registration() && {
                let rivals = catalog.rivals_of(filed.unit);
                !catalog.views(id).any(|view| catalog.stands(id, view, &rivals))
            };
            let is_on_demand = filed.declaration.is_on_demand || is_outranked;
            self.add(Arc::clone(&filed.declaration), id, None, is_on_demand)
        })
    }

    pub(super) fn get(&self, id: ServiceId) -> &Service {
        let added = || &self.result.services[(id - self.earlier.next_id()) as usize];
        self.earlier.services.get(id as usize).unwrap_or_else(added)
    }

    #[inline(never)]
    pub(super) fn find(&self, source: DeclarationId, wraps: Option<Target>) -> Option<ServiceId> {
        let origin = &(source, wraps);
        let added = || Some(self.earlier.services.len() + self.result.origins.position(origin)?);
        self.earlier.origins.position(origin).or_else(added).map(narrow)
    }

    pub(super) fn add(
        &mut self,
        declaration: Arc<Declaration>,
        source: DeclarationId,
        wraps: Option<Target>,
        is_on_demand: bool,
    ) -> ServiceId {
        let id = self.earlier.next_id() + narrow(self.result.services.len());
        self.result.services.push(Service::new(declaration, source, wraps, is_on_demand));
        self.result.origins.insert((source, wraps));
        id
    }
}

/// A required dependency that finds nothing in its own sight may still get what a direct call would.
///
/// This only turns a refusal into an answer. A need that names a `GenericService` impl gets no
/// instantiation this way, since that would belong to another marker.
fn last_resort<'a>(
    catalog: &'a Catalog,
    public: Query<'_>,
    refusal: Refusal,
) -> Result<Chosen<'a>, Refusal> {
    if public.amount != Amount::One || matches!(refusal, Refusal::Ambiguous(_)) {
        return Err(refusal);
    }
    let chosen = catalog.choose(public).ok();
    chosen.filter(|chosen| !(public.is_generic && chosen[0].rank.is_instantiation)).ok_or(refusal)
}
