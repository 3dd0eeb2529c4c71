//! Files a registry in the catalog, along with all that its needs imply: the instantiations of
//! generic services, and the blueprints of `Factory` fields.
//!
//! A `GenericService` impl is the user's code, and must not run under a lock. So this stage never
//! runs one: it hands out each [`Impl`] that it needs, and takes back what that registered.

mod publish;
mod sharing;

use std::any::TypeId;
use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use publish::publish;

use self::sharing::Fallback;
use crate::catalog::{Catalog, Extent, Implication, Instantiation, Query, UnitId};
use crate::link::Recipe;
use crate::model::{Declaration, DeclarationId, Module, Precedence, Role, Type, narrow};
use crate::register::{Draft, Drafted, Implied, Modules, Registry, Template, Unregistered};

/// The catalog, the recipes that go with it, and what it takes to add to both.
pub(crate) struct Expansion {
    pub catalog: Catalog,
    /// By declaration. The link stage takes each one that it uses.
    pub recipes: Vec<Option<Recipe>>,
    /// The needs whose implications have yet to be filed.
    pending: VecDeque<Pending>,
    known: FxHashMap<Identity, Known>,
    /// What was added to `known` since the last [`Checkpoint`].
    recent: Vec<Identity>,
    installed_once: Arc<FxHashSet<TypeId>>,
    last_module: u32,
}

#[derive(Clone, Copy)]
struct Pending {
    consumer: DeclarationId,
    need: u32,
    implied: Implied,
}

/// Something that is filed once, however many need it.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Identity {
    Impl(Instantiation),
    Module(TypeId),
    /// A `Factory` builds its type with what its owner's module may see.
    Blueprint {
        ty: Type,
        module: u32,
    },
    Fallback(Box<Fallback>),
}

#[derive(Clone, Copy)]
enum Known {
    Unit(UnitId),
    Declaration(DeclarationId),
}

/// A `GenericService` impl that has to run before the expansion can go on.
pub(crate) struct Impl {
    instantiation: Instantiation,
    register: fn(&mut Registry),
    registry: Registry,
}

impl Impl {
    pub(crate) fn run(&mut self) {
        self.registry.within_module(None, self.register);
    }
}

/// What [`Expansion::roll_back`] returns to.
#[derive(Clone, Copy)]
pub(crate) struct Checkpoint {
    extent: Extent,
    last_module: u32,
}

impl Expansion {
    pub(crate) fn new(registry: Registry) -> Self {
        let Registry { mut draft, modules } = registry;
        let mut expansion = Self {
            catalog: Catalog::new(std::mem::take(&mut draft.levels)),
            recipes: Vec::new(),
            pending: VecDeque::new(),
            known: FxHashMap::default(),
            recent: Vec::new(),
            installed_once: Arc::new(modules.installed_once),
            last_module: modules.last_id,
        };
        expansion.file_unit(UnitId::APPLICATION, draft.services);
        expansion
    }

    /// Files the parameters of a `call`, or the blueprint of a `create`.
    pub(crate) fn file_plan(&mut self, plan: Drafted) -> DeclarationId {
        self.file(UnitId::APPLICATION, plan, None, DeclarationId(0))
    }

    /// Files implications until one needs an impl to run, or none is left.
    pub(crate) fn next_impl(&mut self) -> Option<Impl> {
        while let Some(&Pending { consumer, need, implied }) = self.pending.front() {
            let implication = match implied {
                _ if self.catalog.is_left_out(consumer) => None,
                Implied::Given(id) => Some(Implication::Declaration(DeclarationId(id))),
                Implied::Blueprint(blueprint) => Some(self.blueprint(consumer, blueprint)),
                Implied::Generic(template) => match self.wanted(consumer, need, template) {
                    None => None,
                    Some(instantiation) => match self.unit(&Identity::Impl(instantiation)) {
                        Some(unit) => Some(self.depend(consumer, unit)),
                        None => return Some(self.prepare(instantiation, template)),
                    },
                },
            };
            self.catalog[consumer].implications.extend(implication.map(|found| (need, found)));
            self.pending.pop_front();
        }
        None
    }

    /// Files what an impl has registered. Returns whatever of that is not needed.
    pub(crate) fn file_impl(&mut self, finished: Impl) -> Option<Draft> {
        let Impl { instantiation, registry: Registry { draft, modules }, .. } = finished;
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
            repeated = Some(draft);
        } else {
            drafts.insert(0, (unit, draft));
        }
        for (unit, draft) in drafts {
            // A module that the application installed is in everyone's sight already.
            let includes = draft.includes.iter().filter_map(|&id| self.unit(&Identity::Module(id)));
            self.catalog[unit].includes = includes.collect();
            self.file_unit(unit, draft.services);
        }
        repeated
    }

    pub(crate) fn checkpoint(&mut self) -> Checkpoint {
        self.recent.clear();
        Checkpoint { extent: self.catalog.extent(), last_module: self.last_module }
    }

    /// Forgets all that was filed since `checkpoint`, and returns its recipes.
    pub(crate) fn roll_back(&mut self, checkpoint: Checkpoint) -> Vec<Recipe> {
        for identity in self.recent.drain(..) {
            if let Identity::Module(module) = identity {
                Arc::make_mut(&mut self.installed_once).remove(&module);
            }
            self.known.remove(&identity);
        }
        self.pending.clear();
        self.last_module = checkpoint.last_module;
        self.catalog.truncate(checkpoint.extent);
        self.recipes.drain(checkpoint.extent.declarations..).flatten().collect()
    }

    /// Takes the recipes of the registrations that nobody can ever get, and of their `with` values.
    pub(crate) fn discard_left_out(&mut self, since: Option<Checkpoint>) -> Vec<Recipe> {
        let first = since.map_or(0, |checkpoint| checkpoint.extent.declarations);
        let mut discarded = Vec::new();
        let mut given = FxHashSet::default();
        for (id, recipe) in (narrow(first)..).map(DeclarationId).zip(&mut self.recipes[first..]) {
            let filed = &self.catalog[id];
            // A consumer comes before the values that it is given.
            let is_unused = recipe.is_some()
                && match filed.declaration.role {
                    Role::Given => !given.contains(&id),
                    _ => self.catalog.is_left_out(id),
                };
            if is_unused {
                discarded.extend(recipe.take());
            } else {
                given.extend(filed.implications.iter().filter_map(|(_, implied)| match implied {
                    Implication::Declaration(id) => Some(*id),
                    Implication::Unit(_) => None,
                }));
            }
        }
        discarded
    }

    fn file_unit(&mut self, unit: UnitId, services: Vec<Drafted>) {
        let first = self.catalog.next_id();
        self.catalog.reserve(unit, services.len());
        self.recipes.reserve(services.len());
        let mut fallbacks = FxHashMap::default();
        let shareable = self.shareable(unit, &services);
        for (position, mut service) in services.into_iter().enumerate() {
            let mut repeats = None;
            if unit != UnitId::APPLICATION {
                reject_level(&mut service.declaration);
            }
            if shareable.contains(&position) {
                repeats = self.repeated_fallback(&service.declaration, &mut fallbacks);
            }
            self.file(unit, service, repeats, first);
        }
    }

    /// `first` is the id of the first service of the draft that `service` is from.
    fn file(
        &mut self,
        unit: UnitId,
        service: Drafted,
        repeats: Option<DeclarationId>,
        first: DeclarationId,
    ) -> DeclarationId {
        let consumer = self.catalog.add(unit, service.declaration, repeats);
        self.recipes.push(Some(service.recipe));
        for (need, mut implied) in service.implied {
            if let Implied::Given(position) = &mut implied {
                *position += first.0;
            }
            self.pending.push_back(Pending { consumer, need, implied });
        }
        consumer
    }

    fn blueprint(&mut self, consumer: DeclarationId, blueprint: Unregistered) -> Implication {
        let (unit, module) =
            (self.catalog[consumer].unit, self.catalog[consumer].declaration.module);
        let identity = Identity::Blueprint { ty: blueprint.ty, module: module.id };
        if let Some(&Known::Declaration(id)) = self.known.get(&identity) {
            return Implication::Declaration(id);
        }
        let id = self.file(unit, blueprint.draft(module), None, DeclarationId(0));
        self.remember(identity, Known::Declaration(id));
        Implication::Declaration(id)
    }

    /// The instantiation that a need names, unless the application or its own unit provides that.
    fn wanted(&self, id: DeclarationId, need: u32, template: Template) -> Option<Instantiation> {
        let (catalog, filed) = (&self.catalog, &self.catalog[id]);
        let (consumer, need) = (&*filed.declaration, &filed.declaration.needs[need as usize]);
        let wanted = Instantiation { service: need.ty, marker: template.marker };
        // An impl that asks for its own type under another marker does not mean itself.
        let is_other_marker = catalog[filed.unit]
            .instantiation
            .is_some_and(|own| own.service == wanted.service && own != wanted);
        let sight = catalog.body(if is_other_marker { UnitId::APPLICATION } else { filed.unit });
        let is_provided = if consumer.wraps_through(need) {
            // A decorator takes the service under whatever key it has, visible or not.
            let groups = sight.iter().flat_map(|&unit| catalog[unit].offers.of_type(need.ty));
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

    fn prepare(&self, instantiation: Instantiation, template: Template) -> Impl {
        let modules = Modules {
            current: Module::OUTSIDE,
            last_id: self.last_module,
            installed_before: Some(Arc::clone(&self.installed_once)),
            ..Modules::default()
        };
        let registry = Registry { draft: Draft::default(), modules };
        Impl { instantiation, register: template.register, registry }
    }

    fn unit(&self, identity: &Identity) -> Option<UnitId> {
        match self.known.get(identity) {
            Some(&Known::Unit(unit)) => Some(unit),
            _ => None,
        }
    }

    fn remember(&mut self, identity: Identity, known: Known) {
        self.recent.push(identity.clone());
        self.known.insert(identity, known);
    }
}

/// The levels of a container must not depend on which instantiations it comes to need.
fn reject_level(declaration: &mut Declaration) {
    if declaration.role == Role::Level {
        let level = declaration.implementation;
        declaration.mistakes.push((
            format!(
                "the level `{level}` is declared by a `GenericService`, where it has no effect"
            ),
            "move `level` out of `GenericService::register`, to where the registry is filled",
        ));
    }
}
