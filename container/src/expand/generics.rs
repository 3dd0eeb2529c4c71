//! Files the instantiations of generic services.

use std::sync::Arc;

use super::{Expansion, Identity, Known};
use crate::catalog::{Implication, Instantiation, Query, UnitId};
use crate::model::{DeclarationId, Map, Module, Role};
use crate::register::{Draft, Drafted, Modules, Registry, Template};

/// A `GenericService` impl that has to run before the expansion can go on.
pub(crate) struct Impl {
    instantiation: Instantiation,
    register: fn(&mut Registry),
    registry: Registry,
}

impl Impl {
    pub(crate) fn run(&mut self) {
        self.registry.within_module(None, None, self.register);
    }
}

impl Expansion {
    /// Files what an impl has registered. Returns its draft, if that only repeats an earlier one.
    pub(crate) fn file_impl(
        &mut self,
        Impl { instantiation, registry, .. }: Impl,
    ) -> Option<Draft> {
        let Registry { draft, modules, .. } = registry;
        let Modules { last_id, installed_before, shared, .. } = modules;
        drop(installed_before);
        self.last_module = last_id;

        let unit = self.catalog.add_unit(Some(instantiation));
        self.remember(Identity::Impl(instantiation), Known::Unit(unit));
        let mut drafts = Vec::new();
        for (module, draft) in shared {
            let unit = self.catalog.add_unit(None);
            self.remember(Identity::Module(module), Known::Unit(unit));
            Arc::make_mut(&mut self.installed_once).insert(module);
            drafts.push((unit, draft));
        }
        let mut repeated = None;
        if let Some(twin) = self.twin(instantiation, &draft) {
            self.catalog[unit].includes.push(twin);
            self.catalog[unit].twin = Some(twin);
            repeated = Some(draft);
        } else {
            drafts.insert(0, (unit, draft));
        }
        for (unit, draft) in drafts {
            self.catalog[unit].includes = self.includes(&draft);
            let (shareable, mut fallbacks) =
                (self.shareable(unit, &draft.services), Map::default());
            self.file_unit(unit, draft.services, |expansion, position, service| {
                reject_level(service);
                let is_shareable = shareable.contains(&position);
                is_shareable
                    .then(|| expansion.repeated_fallback(&service.declaration, &mut fallbacks))?
            });
        }
        repeated
    }

    /// The instantiation that a need names, unless the application or its own unit provides that.
    pub(super) fn wanted(
        &self,
        id: DeclarationId,
        need: u32,
        template: Template,
    ) -> Option<Instantiation> {
        let (catalog, filed) = (&self.catalog, &self.catalog[id]);
        let (consumer, need) = (&*filed.declaration, &filed.declaration.needs[need as usize]);
        let wanted = Instantiation { service: need.ty, marker: template.marker() };
        // An impl that asks for its own type under another marker does not mean itself.
        let is_other_marker = catalog[filed.unit]
            .instantiation
            .is_some_and(|own| own.service == wanted.service && own != wanted);
        let sight = catalog.body(if is_other_marker { UnitId::APPLICATION } else { filed.unit });
        let is_provided = if consumer.wraps_through(need) {
            // A decorator takes the service under whatever key it has, visible or not.
            let offers = sight.iter().map(|&unit| &catalog[unit].offers);
            let groups = offers
                .flat_map(|offers| [offers.group(need.ty, None), offers.under_any_key(need.ty)])
                .flatten();
            let mut offers = groups.flat_map(|group| group.all.offers(true));
            offers.any(|offer| !offer.rank.precedence.is_replacing())
        } else {
            catalog.is_provided(Query::of_need(consumer, need, filed.unit, &sight))
        };
        (!is_provided).then_some(wanted)
    }

    pub(super) fn depend(&mut self, consumer: DeclarationId, unit: UnitId) -> Implication {
        let own = self.catalog[consumer].unit;
        if own != UnitId::APPLICATION {
            self.catalog[own].depends_on.push(unit);
        }
        Implication::Unit(unit)
    }

    pub(super) fn prepare(&self, instantiation: Instantiation, template: Template) -> Impl {
        let modules = Modules {
            current: Module::OUTSIDE,
            last_id: self.last_module,
            installed_before: Some(Arc::clone(&self.installed_once)),
            ..Modules::default()
        };
        let registry = Registry { modules, ..Registry::default() };
        Impl { instantiation, register: template.register(), registry }
    }

    /// The units of the modules that `draft` has installed once. One that the application installed
    /// has none, and is in everyone's sight already.
    pub(super) fn includes(&self, draft: &Draft) -> Vec<UnitId> {
        draft.includes.iter().filter_map(|&id| self.unit(&Identity::Module(id))).collect()
    }

    pub(super) fn unit(&self, identity: &Identity) -> Option<UnitId> {
        match self.known.get(identity) {
            Some(&Known::Unit(unit)) => Some(unit),
            _ => None,
        }
    }
}

/// The levels of a container must not depend on which instantiations it comes to need.
fn reject_level(service: &mut Drafted) {
    if service.declaration.role == Role::Level {
        let level = service.declaration.implementation;
        service.reject(
            format!(
                "the level `{level}` is declared by a `GenericService`, where it has no effect"
            ),
            "move `level` out of `GenericService::register`, to where the registry is filled",
        );
    }
}
