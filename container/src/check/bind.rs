//! Finds the declarations that are in use, and binds each of their needs to its targets.

use std::sync::Arc;

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::{Ids, Start, Wiring};
use crate::catalog::{Catalog, Chosen, Implication, Offer, PUBLIC_SIGHT, Query, Refusal, UnitId};
use crate::model::{
    Amount, Bound, Declaration, DeclarationId, Edge, Role, ServiceId, Target, Type, narrow,
};

#[derive(Default)]
pub(super) struct Binding {
    pub bound: Vec<Bound>,
    pub ids: Ids,
    pub found: Vec<Target>,
    /// The units that this check has put to use.
    pub units: Vec<UnitId>,
    /// Each need that has no answer, as its consumer and its position there.
    pub refused: Vec<(ServiceId, u32, Refusal)>,
    /// A lookup that the check started with, if it has no answer.
    pub refused_lookup: Option<Refusal>,
}

pub(super) fn bind(catalog: &Catalog, earlier: &Wiring, start: Start<'_>) -> Binding {
    let mut binder = Binder {
        catalog,
        earlier,
        is_late: !matches!(start, Start::Application),
        seen_units: FxHashSet::default(),
        result: Binding::default(),
    };
    match start {
        Start::Application => {
            let count = catalog.extent().declarations;
            binder.result.bound.reserve_exact(count);
            binder.result.ids.reserve(count);
            let published = &catalog[UnitId::PUBLISHED].includes;
            binder.use_units([UnitId::APPLICATION].iter().chain(published));
        }
        Start::Plan(plan) => {
            let service = binder.service(plan);
            binder.result.found.push(Target { service, view: 0 });
        }
        Start::Lookup(query) => match catalog.choose(query) {
            Ok(offers) => {
                let targets =
                    offers.iter().map(|&offer| binder.target(offer, query.ty, query.sight));
                binder.result.found = targets.collect();
            }
            Err(refusal) => binder.result.refused_lookup = Some(refusal),
        },
    }
    // Binding a service may add more.
    let mut next = 0;
    while next < binder.result.bound.len() {
        binder.bind_needs(next);
        next += 1;
    }
    binder.result
}

struct Binder<'a> {
    catalog: &'a Catalog,
    earlier: &'a Wiring,
    /// Whether `build()` is over.
    is_late: bool,
    seen_units: FxHashSet<UnitId>,
    result: Binding,
}

impl Binder<'_> {
    /// Adds the services of `units` that are checked whether or not anything needs them.
    fn use_units<'u>(&mut self, units: impl IntoIterator<Item = &'u UnitId>) {
        let catalog = self.catalog;
        let mut decorated = Vec::new();
        for &unit in units {
            let was_built = unit == UnitId::APPLICATION || catalog[unit].is_published;
            if (self.is_late && was_built) || !self.seen_units.insert(unit) {
                continue;
            }
            self.result.units.push(unit);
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
                        decorated.extend(has_decorators.then_some((unit, id, view)));
                    }
                }
            }
        }
        for (unit, id, view) in decorated {
            let ty = catalog[id].declaration.views[view as usize];
            self.target(catalog.offer_of(id, view), ty, &catalog.rivals_of(unit));
        }
    }

    fn bind_needs(&mut self, position: usize) {
        let catalog = self.catalog;
        let consumer = self.earlier.next_id() + narrow(position);
        let Bound { source, wraps, .. } = self.result.bound[position];
        // A wrapper has the needs, the module and the types of its decorator.
        let (filed, declaration) = (&catalog[source], &*catalog[source].declaration);
        let mut edges = SmallVec::new();

        for (number, need) in (0..).zip(&declaration.needs) {
            let edge = |Target { service, view }| Edge {
                need: number,
                to: service,
                view,
                timing: need.timing,
            };
            match filed.implication(number) {
                Some(Implication::Declaration(id)) => {
                    edges.push(edge(Target { service: self.service(id), view: 0 }));
                    continue;
                }
                Some(Implication::Unit(unit)) => self.use_units(&catalog.body(unit)),
                None => {}
            }
            if let Some(inner) = wraps.filter(|_| declaration.wraps_through(need)) {
                edges.push(edge(inner));
                continue;
            }
            let sight = catalog.sight_of_need(source, number, need);
            let mut query = Query::of_need(declaration, need, filed.unit, &sight);
            let chosen = catalog.choose(query).or_else(|refusal| {
                query.sight = &PUBLIC_SIGHT;
                last_resort(catalog, query, need.is_generic, refusal)
            });
            let offers = chosen.unwrap_or_else(|refusal| {
                self.result.refused.push((consumer, number, refusal));
                Chosen::new()
            });
            for &offer in &offers {
                edges.push(edge(self.target(offer, need.ty, query.sight)));
            }
            if matches!(need.amount, Amount::Keys(_)) {
                let clash = key_clash(catalog, &offers).map(|why| (consumer, number, why));
                self.result.refused.extend(clash);
                let keys = catalog.other_keys(query).map(|key| (number, key.clone()));
                self.result.bound[position].other_keys.extend(keys);
            }
        }
        self.result.bound[position].edges = edges;
    }

    /// What a consumer gets of `offer`: its view, inside the decorators that are in `sight`.
    fn target(&mut self, offer: Offer, ty: Type, sight: &[UnitId]) -> Target {
        let mut target = Target { service: self.service(offer.declaration), view: offer.view };
        for decorator in self.catalog.decorators_of(offer, ty, sight) {
            let service = self.find(decorator, Some(target));
            target = Target {
                service: service.unwrap_or_else(|| self.add_wrapper(decorator, target)),
                view: 0,
            };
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

    /// Adds the decorator's instance for `inner`, which it stands in for in every respect.
    fn add_wrapper(&mut self, decorator: DeclarationId, inner: Target) -> ServiceId {
        let original = match inner.service.checked_sub(self.earlier.next_id()) {
            Some(position) => &self.result.bound[position as usize],
            None => &self.earlier.services[inner.service as usize].bound,
        };
        let wrapper = Declaration {
            role: Role::Wrapper,
            lifetime: original.declaration.lifetime,
            per: original.declaration.per,
            key: original.declaration.key.clone(),
            mistakes: Vec::new(),
            ..Declaration::clone(&self.catalog[decorator].declaration)
        };
        self.add(Arc::new(wrapper), decorator, Some(inner), original.is_on_demand)
    }

    #[inline]
    fn find(&self, source: DeclarationId, wraps: Option<Target>) -> Option<ServiceId> {
        let identity = &(source, wraps);
        self.earlier.ids.get(identity).or_else(|| self.result.ids.get(identity)).copied()
    }

    fn add(
        &mut self,
        declaration: Arc<Declaration>,
        source: DeclarationId,
        wraps: Option<Target>,
        is_on_demand: bool,
    ) -> ServiceId {
        let id = self.earlier.next_id() + narrow(self.result.bound.len());
        let (edges, other_keys) = (SmallVec::new(), Vec::new());
        self.result.bound.push(Bound {
            declaration,
            source,
            wraps,
            is_on_demand,
            edges,
            other_keys,
        });
        self.result.ids.insert((source, wraps), id);
        id
    }
}

/// The first key under which a `Keyed` is offered more than one service.
fn key_clash(catalog: &Catalog, offers: &[Offer]) -> Option<Refusal> {
    let key = |offer: &Offer| &catalog[offer.declaration].declaration.key;
    let rivals = offers.windows(2).find(|pair| key(&pair[0]) == key(&pair[1]))?;
    Some(Refusal::Ambiguous(rivals.into()))
}

/// A required dependency that finds nothing in its own sight may still get what a direct call would.
///
/// This only turns a refusal into an answer. A need that names a `GenericService` impl gets no
/// instantiation this way, since that would belong to another marker.
fn last_resort(
    catalog: &Catalog,
    public: Query<'_>,
    is_generic: bool,
    refusal: Refusal,
) -> Result<Chosen, Refusal> {
    if public.amount != Amount::One || matches!(refusal, Refusal::Ambiguous(_)) {
        return Err(refusal);
    }
    let chosen = catalog.choose(public).ok();
    chosen.filter(|chosen| !(is_generic && chosen[0].rank.is_instantiation)).ok_or(refusal)
}
