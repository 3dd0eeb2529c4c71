//! Files the instantiations of generic services.

use std::sync::Arc;

use super::{Expansion, Identity, Known, Pending, publish};
use crate::catalog::{Catalog, Implication, Instantiation, Query, UnitId};
use crate::model::{DeclarationId, Map, Module, Precedence, Role};
use crate::register::{Draft, Drafted, Modules, Registry, Template};

/// The code for generic services. Only a [`Template`] names it, so a program with no
/// `GenericService` has none of it.
pub(crate) struct Expander {
    pub(super) imply: fn(&mut Expansion, Pending, Template) -> Implying,
    pub(super) publish: fn(&mut Catalog),
}

pub(crate) const EXPANDER: &Expander =
    &Expander { imply: Expansion::imply, publish: publish::publish };

/// What a need brings along, or else the impl that has to run first.
type Implying = Result<Option<Implication>, Box<dyn Impl>>;

/// A `GenericService` impl that has to run before the expansion can go on.
pub(crate) trait Impl {
    fn run(&mut self);

    /// Files what it has registered. What is not needed of that is dropped along with it.
    fn file(&mut self, expansion: &mut Expansion);
}

struct Run {
    instantiation: Instantiation,
    register: fn(&mut Registry),
    registry: Registry,
}

impl Impl for Run {
    fn run(&mut self) {
        self.registry.within_module(None, self.register);
    }

    fn file(&mut self, expansion: &mut Expansion) {
        let repeated = expansion.file_impl(self.instantiation, std::mem::take(&mut self.registry));
        self.registry.draft = repeated.unwrap_or_default();
    }
}

impl Expansion {
    fn imply(&mut self, need: Pending, template: Template) -> Implying {
        let Some(instantiation) = self.wanted(need.consumer, need.need, template) else {
            return Ok(None);
        };
        match self.unit(&Identity::Impl(instantiation)) {
            Some(unit) => Ok(Some(self.depend(need.consumer, unit))),
            None => Err(Box::new(self.prepare(instantiation, template))),
        }
    }

    /// Returns the impl's draft, if that only repeats an earlier one.
    fn file_impl(&mut self, instantiation: Instantiation, registry: Registry) -> Option<Draft> {
        let Registry { draft, modules } = registry;
        let Modules { last_id, installed_before, shared, .. } = modules;
        drop(installed_before);
        self.last_module = last_id;

        let unit = self.catalog.add_unit(Some(instantiation));
        self.remember(Identity::Impl(instantiation), Known::Unit(unit));
        let mut drafts = Vec::new();
        for (module, draft) in shared {
            let unit = self.catalog.add_unit(None);
            self.remember(Identity::Module(module), Known::Unit(unit));
            Arc::make_mut(self.installed_once.get_or_insert_default()).insert(module);
            drafts.push((unit, draft));
        }
        let mut repeated = None;
        if let Some(twin) = self.twin(instantiation, &draft) {
            self.catalog[unit].includes.push(twin);
            repeated = Some(draft);
        } else {
            drafts.insert(0, (unit, draft));
        }
        for (unit, draft) in drafts {
            // A module that the application installed is in everyone's sight already.
            let includes = draft.includes.iter().filter_map(|&id| self.unit(&Identity::Module(id)));
            self.catalog[unit].includes = includes.collect();
            let (shareable, mut fallbacks) = (self.shareable(unit, &draft.services), Map::new());
            self.file_unit(unit, draft.services, &mut |expansion, position, service| {
                reject_level(service);
                let is_shareable = shareable.contains(&position);
                is_shareable
                    .then(|| expansion.repeated_fallback(&service.declaration, &mut fallbacks))?
            });
        }
        repeated
    }

    /// The instantiation that a need names, unless the application or its own unit provides that.
    fn wanted(&self, id: DeclarationId, need: u32, template: Template) -> Option<Instantiation> {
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
            offers.any(|offer| offer.rank.precedence != Precedence::Replacing)
        } else {
            catalog.is_provided(Query::of_need(consumer, need, filed.unit, &sight))
        };
        (!is_provided).then_some(wanted)
    }

    fn depend(&mut self, consumer: DeclarationId, unit: UnitId) -> Implication {
        let own = self.catalog[consumer].unit;
        if own != UnitId::APPLICATION {
            self.catalog[own].depends_on.push(unit);
        }
        Implication::Unit(unit)
    }

    fn prepare(&self, instantiation: Instantiation, template: Template) -> Run {
        let modules = Modules {
            current: Module::OUTSIDE,
            last_id: self.last_module,
            installed_before: self.installed_once.clone(),
            ..Modules::default()
        };
        let registry = Registry { draft: Draft::default(), modules };
        Run { instantiation, register: template.register(), registry }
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
