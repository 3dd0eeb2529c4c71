//! Finds the declarations that are in use, and binds each of their needs to its targets.

use std::sync::Arc;

use super::{Origins, Start, Wiring};
use crate::catalog::{Catalog, Implication, Offer, Query, Refusal, UnitId};
use crate::model::{
    Amount, Binding, Declaration, DeclarationId, Mention, Need, Role, Service, ServiceId, Set,
    Target, Timing, Type, narrow,
};

#[derive(Default)]
pub(super) struct Bound {
    pub services: Vec<Service>,
    pub origins: Origins,
    pub found: Vec<Target>,
    /// The units that this check has put to use.
    pub units: Set<UnitId>,
    pub refused: Vec<Refused>,
    /// A lookup that the check started with, if it has no answer.
    pub refused_lookup: Option<Refusal>,
    /// The services that a later call needs, although `build_for` has left them out.
    pub left_out: Set<ServiceId>,
}

/// A need that has no answer, as its consumer and its position there.
pub(super) type Refused = (ServiceId, u32, Refusal);

pub(super) fn bind(catalog: &Catalog, earlier: &Wiring, start: Start<'_>) -> Bound {
    let result = Bound::default();
    let mut binder = Binder { catalog, earlier, start, result, unwrapped: Vec::new(), next: 0 };
    match start {
        Start::Application | Start::Part(_) => {
            if let Start::Part(root) = start {
                binder.service(root);
            } else {
                binder.result.services.reserve(catalog.extent().declarations);
                binder.result.origins.reserve(catalog.extent().declarations);
            }
            binder.use_units(&catalog[UnitId::PUBLISHED].includes);
        }
        Start::Plan(plan) => {
            let service = binder.service(plan);
            binder.result.found.push(Target { service, view: 0 });
        }
        Start::Lookup(query) => match catalog.choose(query) {
            Ok(offers) => {
                binder.result.found = offers.iter().map(|&it| binder.target(it, query)).collect();
            }
            Err(refusal) => binder.result.refused_lookup = Some(refusal),
        },
    }
    binder.bind_all();
    binder.result
}

/// One need of one added service.
#[derive(Clone, Copy)]
struct Asking<'a> {
    /// The position of the service among the additions.
    consumer: usize,
    position: u32,
    need: &'a Need,
}

struct Binder<'a> {
    catalog: &'a Catalog,
    earlier: &'a Wiring,
    start: Start<'a>,
    result: Bound,
    /// The restricted registrations in use that decorators may apply to.
    unwrapped: Vec<(UnitId, Offer)>,
    /// The position of the first added service whose needs are not bound yet.
    next: usize,
}

impl Binder<'_> {
    fn bind_all(&mut self) {
        loop {
            // Binding a service may add more.
            while self.next < self.result.services.len() {
                self.bind_needs(self.next);
                self.next += 1;
            }
            if self.unwrapped.is_empty() {
                return;
            }
            // Which wrappers a restricted service has depends on its consumers, if it has any.
            let wrapped: Set<_> = self.result.services.iter().filter_map(|it| it.wraps).collect();
            for (unit, offer) in std::mem::take(&mut self.unwrapped) {
                let service = self.service(offer.declaration);
                if !wrapped.contains(&Target { service, view: offer.view }) {
                    self.wrap_for_anyone(unit, offer);
                }
            }
        }
    }

    /// Adds the services of the application and of `units` that are checked whether or not anything
    /// needs them.
    fn use_units(&mut self, units: &[UnitId]) {
        let (catalog, is_whole) = (self.catalog, !matches!(self.start, Start::Part(_)));
        let mut decorated = Vec::new();
        for &unit in [UnitId::APPLICATION].iter().chain(units) {
            if (self.start.is_late() && self.was_built(unit)) || !self.result.units.insert(unit) {
                continue;
            }
            let rivals = catalog.rivals_of(unit);
            let has_decorators = catalog.has_decorators(&rivals);
            for id in catalog[unit].declarations().map(|id| catalog[id].repeats.unwrap_or(id)) {
                let Declaration { role, mistakes, .. } = &*catalog[id].declaration;
                // Bound even if nothing needs it yet: `insert` knows only what `build()` bound.
                let is_value = role.is_registration() && *role != Role::Registered;
                // A requirement that is a mistake, such as a `discover` of nothing, concerns any part.
                let is_required =
                    matches!(role, Role::Requirement { .. }) && (is_whole || !mistakes.is_empty());
                if is_required || (is_value && !catalog.is_left_out(id)) {
                    self.service(id);
                }
                for view in catalog.views(id).filter(|_| is_whole && role.is_registration()) {
                    if catalog.stands(id, view, &rivals) {
                        self.service(id);
                        decorated
                            .extend(has_decorators.then(|| (unit, catalog.offer_of(id, view))));
                    }
                }
            }
        }
        for (unit, offer) in decorated {
            if offer.rank.is_restricted {
                self.unwrapped.push((unit, offer));
            } else {
                self.wrap_for_anyone(unit, offer);
            }
        }
    }

    /// Adds the wrappers of `offer` that are not kept for particular consumers.
    fn wrap_for_anyone(&mut self, unit: UnitId, offer: Offer) {
        let ty = self.catalog[offer.declaration].declaration.views[offer.view as usize].ty;
        let sight = self.catalog.rivals_of(unit);
        self.target(offer, Query { sight: &sight, ..Query::direct(ty, None, Amount::One) });
    }

    fn bind_needs(&mut self, consumer: usize) {
        if self.result.left_out.contains(&self.id(consumer)) {
            return;
        }
        let Service { source, wraps, .. } = self.result.services[consumer];
        // A wrapper has the needs, the module and the types of its decorator.
        let filed = &self.catalog[source];
        for (position, need) in (0..).zip(&filed.declaration.needs) {
            let asking = Asking { consumer, position, need };
            match filed.implication(position) {
                Some(Implication::Declaration(id)) => {
                    self.mention_metadata(asking, &[id]);
                    let service = self.service(id);
                    self.add_binding(asking, Target { service, view: 0 });
                    continue;
                }
                Some(Implication::Unit(unit)) => self.use_units(&self.catalog.body(unit)),
                None => {}
            }
            if let Some(inner) = wraps.filter(|_| filed.declaration.wraps_through(need)) {
                self.add_binding(asking, inner);
                continue;
            }
            let sight = self.catalog.sight_of_need(source, position, need);
            let query = Query::of_need(&filed.declaration, need, filed.unit, &sight);
            match need.amount {
                Amount::Keys(key_type) => self.look_up_each_key(asking, query, key_type),
                _ => self.look_up(asking, query),
            }
        }
    }

    fn look_up(&mut self, asking: Asking<'_>, query: Query<'_>) {
        match self.catalog.choose_for_need(query) {
            (query, Ok(offers)) => self.accept(asking, query, &offers),
            (_, Err(refusal)) => self.refuse(asking, refusal),
        }
    }

    /// Binds a `Keyed` to one service under each of its keys.
    fn look_up_each_key(&mut self, asking: Asking<'_>, query: Query<'_>, key_type: Type) {
        let catalog = self.catalog;
        match catalog.choose_each_key(query, key_type) {
            Ok(offers) => {
                self.accept(asking, query, &offers);
                let mut keys = Set::default();
                if let Some(&second) = offers.iter().find(|&&it| !keys.insert(catalog.key_of(it))) {
                    let is_rival = |&it: &Offer| catalog.key_of(it) == catalog.key_of(second);
                    let rivals = offers.iter().copied().filter(is_rival).collect();
                    self.refuse(asking, Refusal::Ambiguous(rivals));
                }
            }
            Err(refusal) => self.refuse(asking, refusal),
        }
        for offer in catalog.passed_over(query) {
            self.mention(asking, offer.declaration);
        }
    }

    fn accept(&mut self, asking: Asking<'_>, query: Query<'_>, offers: &[Offer]) {
        for &offer in offers {
            if asking.need.meta.is_some() {
                let mut layers = self.catalog.decorators_of(offer, query);
                layers.insert(0, offer.declaration);
                self.mention_metadata(asking, &layers);
            }
            if asking.need.timing != Timing::Never {
                let target = self.target(offer, query);
                self.add_binding(asking, target);
            }
        }
    }

    fn refuse(&mut self, asking: Asking<'_>, why: Refusal) {
        self.result.refused.push((self.id(asking.consumer), asking.position, why));
    }

    /// Of a registration and the decorators around it, mentions the outermost that has the metadata
    /// which the need reads. If none has, it mentions the registration, for the check to report.
    fn mention_metadata(&mut self, asking: Asking<'_>, layers: &[DeclarationId]) {
        let Some(ty) = asking.need.meta else { return };
        let holder = layers.iter().rfind(|&&id| self.catalog[id].declaration.meta(ty).is_some());
        self.mention(asking, *holder.unwrap_or(&layers[0]));
    }

    fn mention(&mut self, asking: Asking<'_>, declaration: DeclarationId) {
        let mention = Mention { need: asking.position, declaration };
        self.result.services[asking.consumer].mentions.push(mention);
    }

    fn add_binding(&mut self, asking: Asking<'_>, Target { service, view }: Target) {
        let binding =
            Binding { need: asking.position, to: service, view, timing: asking.need.timing };
        self.result.services[asking.consumer].bindings.push(binding);
    }

    /// What whoever asks `query` gets of `offer`: its view, inside the decorators that apply.
    fn target(&mut self, offer: Offer, query: Query<'_>) -> Target {
        let inner = Target { service: self.service(offer.declaration), view: offer.view };
        if !self.catalog.has_decorators(query.sight) {
            return inner;
        }
        let is_left_out = self.is_cut_off(offer.declaration);
        self.catalog.decorators_of(offer, query).into_iter().fold(inner, |inner, decorator| {
            let known = self.find(decorator, Some(inner));
            let service = known.unwrap_or_else(|| self.add_wrapper(decorator, inner, is_left_out));
            Target { service, view: 0 }
        })
    }

    /// The service that is made of the declaration `id`.
    fn service(&mut self, id: DeclarationId) -> ServiceId {
        self.find(id, None).unwrap_or_else(|| {
            let (catalog, filed) = (self.catalog, &self.catalog[id]);
            let is_late = self.start.is_late() && filed.declaration.role.is_registration();
            // Whether `start()` builds an outranked registration must not depend on earlier calls.
            let is_outranked = is_late && {
                let rivals = catalog.rivals_of(filed.unit);
                !catalog.views(id).any(|view| catalog.stands(id, view, &rivals))
            };
            let is_on_demand = filed.declaration.is_on_demand || is_outranked;
            let service = Service::new(Arc::clone(&filed.declaration), id, None, is_on_demand);
            self.add(service, is_late && self.is_cut_off(id))
        })
    }

    /// Adds the decorator's instance for `inner`, whose key it takes.
    fn add_wrapper(&mut self, id: DeclarationId, inner: Target, is_left_out: bool) -> ServiceId {
        let (decorator, original) = (&*self.catalog[id].declaration, self.get(inner.service));
        let kept_as = if decorator.is_blanket { &*original.declaration } else { decorator };
        let wrapper = Declaration {
            role: Role::Wrapper,
            lifetime: kept_as.lifetime,
            per: kept_as.per,
            key: original.declaration.key.clone(),
            mistakes: Vec::new(),
            ..decorator.clone()
        };
        let is_on_demand = decorator.is_on_demand || original.is_on_demand;
        self.add(Service::new(Arc::new(wrapper), id, Some(inner), is_on_demand), is_left_out)
    }

    fn add(&mut self, service: Service, is_left_out: bool) -> ServiceId {
        let id = self.id(self.result.services.len());
        if is_left_out {
            self.result.left_out.insert(id);
        }
        self.result.origins.insert((service.source, service.wraps));
        self.result.services.push(service);
        id
    }

    /// Whether the build has put `unit` to use, for a later call.
    fn was_built(&self, unit: UnitId) -> bool {
        self.catalog.is_public(unit) || self.earlier.part.contains(&unit)
    }

    /// Whether `id` is of a unit from which `build_for` has taken all that it will have.
    fn is_cut_off(&self, id: DeclarationId) -> bool {
        self.earlier.part.contains(&self.catalog[id].unit)
    }

    /// The id of the service at `position` among the additions.
    fn id(&self, position: usize) -> ServiceId {
        narrow(self.earlier.services.len() + position)
    }

    fn get(&self, id: ServiceId) -> &Service {
        super::Additions::new(&self.earlier.services, &self.result.services).get(id)
    }

    fn find(&self, source: DeclarationId, wraps: Option<Target>) -> Option<ServiceId> {
        let added = || Some(self.id(self.result.origins.get_index_of(&(source, wraps))?));
        self.earlier.find(source, wraps).or_else(added)
    }
}
