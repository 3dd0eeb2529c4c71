//! Files a registry in the catalog, along with all that its needs imply: the instantiations of
//! generic services, and the blueprints of `Factory` fields.
//!
//! A `GenericService` impl is the user's code, and must not run under a lock. So this stage never
//! runs one: it hands out each [`Impl`] that it needs, and takes back what that registered.

mod counterparts;
mod generics;
mod publish;
mod sharing;
mod signature;

use std::any::TypeId;
use std::sync::Arc;

pub(crate) use counterparts::Counterparts;

use self::generics::Impl;
use self::sharing::Fallback;
use crate::catalog::{Catalog, Extent, Implication, Instantiation, UnitId};
use crate::model::{DeclarationId, Map, Role, Set, Setting, Type, narrow};
use crate::register::{Draft, Drafted, Implied, Modules, Registry, Unregistered};
use crate::resolve::Source;
use crate::stop::Panics;

/// The catalog, the sources that go with it, and what it takes to add to both.
#[derive(Default)]
pub(crate) struct Expansion {
    pub catalog: Catalog,
    /// By declaration. They are kept whole, since an overlay files the application's once more.
    pub drafts: Vec<Drafted>,
    /// Those of the application's registry.
    modules: Modules,
    /// The needs that bring something along. The first `implied` of them have done so.
    pending: Vec<Pending>,
    implied: usize,
    known: Map<Identity, Known>,
    /// Shared with the impl that is running, if any.
    installed_once: Arc<Set<TypeId>>,
    last_module: u32,
}

#[derive(Clone, Copy)]
struct Pending {
    consumer: DeclarationId,
    need: u32,
    implied: Implied,
}

/// Something that is filed once, however many need it.
#[derive(PartialEq, Eq, Hash)]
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

/// What [`Expansion::roll_back`] returns to.
#[derive(Clone, Copy)]
pub(crate) struct Checkpoint {
    extent: Extent,
    known: usize,
    installed_once: usize,
    last_module: u32,
}

impl Expansion {
    /// Takes the contents of the application's registry, which comes first.
    pub(crate) fn file_application(&mut self, draft: Draft, modules: Modules) {
        let declarations = draft.services.iter().map(|service| &service.declaration);
        let removals = declarations.filter(|it| it.role == Role::Setting(Setting::Removal));
        self.catalog.begin(draft.levels, removals.map(|it| it.implementation).collect());
        self.installed_once = Arc::new(modules.installed_once.clone());
        self.last_module = modules.last_id;
        self.modules = modules;
        self.file_unit(UnitId::APPLICATION, draft.services, |_, _, _| None);
    }

    /// A registry that holds all that the application's did.
    pub(crate) fn reopen(&self) -> Registry {
        let (registered, modules) =
            (self.catalog[UnitId::APPLICATION].declarations().len(), &self.modules);
        let (services, levels) =
            (self.drafts[..registered].to_vec(), self.catalog.levels.0.clone());
        let generation = modules.generation.saturating_add(1);
        Registry {
            draft: Draft { services, levels, includes: Vec::new() },
            modules: Modules { generation, ..modules.clone() },
            base: None,
        }
    }

    /// Files the parameters of a `call`, the blueprint of a `create` or the root of a `build_for`.
    pub(crate) fn file_plan(&mut self, plan: Drafted) -> DeclarationId {
        self.file(UnitId::APPLICATION, plan, None, DeclarationId(0))
    }

    /// Files implications until one needs an impl to run, or none is left.
    pub(crate) fn next_impl(&mut self) -> Option<Impl> {
        while let Some(&Pending { consumer, need, implied }) = self.pending.get(self.implied) {
            let implication = match implied {
                _ if self.catalog.is_left_out(consumer) => None,
                Implied::Given(id) => Some(Implication::Declaration(DeclarationId(id))),
                Implied::Blueprint(blueprint) => Some(self.file_blueprint(consumer, blueprint)),
                Implied::Generic(template) => match self.wanted(consumer, need, template) {
                    None => None,
                    Some(wanted) => match self.unit(&Identity::Impl(wanted)) {
                        Some(unit) => Some(self.depend(consumer, unit)),
                        None => return Some(self.prepare(wanted, template)),
                    },
                },
            };
            if let Some(implication) = implication {
                self.catalog[consumer].implications.push((need, implication));
            }
            self.implied += 1;
        }
        (self.pending, self.implied) = (Vec::new(), 0);
        None
    }

    /// Lets plain dependencies and direct calls find the instantiations that the application names.
    pub(crate) fn publish(&mut self) {
        publish::publish(&mut self.catalog);
    }

    pub(crate) fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            extent: self.catalog.extent(),
            known: self.known.len(),
            installed_once: self.installed_once.len(),
            last_module: self.last_module,
        }
    }

    /// Forgets all that was filed since `checkpoint`, and returns it.
    pub(crate) fn roll_back(&mut self, checkpoint: Checkpoint) -> Vec<Drafted> {
        self.known.truncate(checkpoint.known);
        Arc::make_mut(&mut self.installed_once).truncate(checkpoint.installed_once);
        (self.pending, self.implied) = (Vec::new(), 0);
        self.last_module = checkpoint.last_module;
        self.catalog.truncate(checkpoint.extent);
        self.drafts.split_off(checkpoint.extent.declarations)
    }

    /// Takes the sources of the registrations that nobody can ever get, and of their `with` values.
    ///
    /// A source of the application's stays unless it is removed, since an overlay may remove what
    /// has displaced it.
    pub(crate) fn discard_left_out(&mut self, since: Option<Checkpoint>) -> Vec<Source> {
        if !self.catalog.leaves_anything_out() {
            return Vec::new();
        }
        let first = since.map_or(0, |checkpoint| checkpoint.extent.declarations);
        let (catalog, mut discarded, mut given) = (&self.catalog, Vec::new(), Set::default());
        for (id, draft) in (narrow(first)..).map(DeclarationId).zip(&mut self.drafts[first..]) {
            // A consumer comes before the values that it is given.
            let is_unused = if draft.declaration.role == Role::Given {
                !given.contains(&id)
            } else if catalog.is_left_out(id) {
                catalog.is_removed(id) || catalog[id].unit != UnitId::APPLICATION
            } else {
                given
                    .extend(catalog[id].implications.iter().filter_map(|(_, it)| it.declaration()));
                false
            };
            if is_unused && !matches!(draft.source, Source::Nothing) {
                discarded.push(std::mem::replace(&mut draft.source, Source::Nothing));
                if draft.declaration.role == Role::Given {
                    let what = "the base has dropped this value, along with its displaced consumer";
                    draft.reject(what.to_owned(), "register that consumer again in the overlay");
                }
            }
        }
        discarded
    }

    /// `repeats` is shown each declaration, and tells which earlier one it repeats.
    fn file_unit(
        &mut self,
        unit: UnitId,
        services: Vec<Drafted>,
        mut repeats: impl FnMut(&mut Self, usize, &mut Drafted) -> Option<DeclarationId>,
    ) {
        let first = self.catalog.next_id();
        self.catalog.reserve(unit, services.len());
        self.drafts.reserve(services.len());
        for (position, mut service) in services.into_iter().enumerate() {
            let repeats = repeats(self, position, &mut service);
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
        let consumer = self.catalog.add(unit, Arc::clone(&service.declaration), repeats);
        for &(need, mut implied) in &service.implied {
            if let Implied::Given(position) = &mut implied {
                *position += first.0;
            }
            self.pending.push(Pending { consumer, need, implied });
        }
        self.drafts.push(service);
        consumer
    }

    fn file_blueprint(&mut self, consumer: DeclarationId, blueprint: Unregistered) -> Implication {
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

    fn remember(&mut self, identity: Identity, known: Known) {
        self.known.entry(identity).or_insert(known);
    }
}

/// A source that no node shares is dropped here, and two that panic must not abort the process.
impl Drop for Expansion {
    fn drop(&mut self) {
        let mut panics = Panics::default();
        self.drafts.drain(..).for_each(|draft| panics.drop(draft));
        panics.resume();
    }
}
