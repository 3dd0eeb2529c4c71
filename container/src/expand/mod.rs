//! Files a registry in the catalog, along with all that its needs imply: the instantiations of
//! generic services, and the blueprints of `Factory` fields.
//!
//! A `GenericService` impl is the user's code, and must not run under a lock. So this stage never
//! runs one: it hands out each [`Impl`] that it needs, and takes back what that registered.

mod generics;
mod publish;
mod sharing;

use std::any::TypeId;
use std::mem::take;
use std::sync::Arc;

pub(crate) use generics::{EXPANDER, Expander, Impl};

use self::sharing::Fallback;
use crate::catalog::{Catalog, Extent, Implication, Instantiation, UnitId};
use crate::check::features::Features;
use crate::link::Recipe;
use crate::model::{DeclarationId, Map, Role, Set, Type, narrow};
use crate::register::{Drafted, Implied, Registry, Unregistered};

/// The catalog, the recipes that go with it, and what it takes to add to both.
#[derive(Default)]
pub(crate) struct Expansion {
    pub catalog: Catalog,
    /// Those that any declaration has used.
    pub features: Features,
    /// By declaration. The link stage takes each one that it uses.
    pub recipes: Vec<Option<Recipe>>,
    /// The needs that bring something along. The first `implied` of them have done so.
    pending: Vec<Pending>,
    implied: usize,
    known: Map<Identity, Known>,
    /// Shared with the impl that is running, if any.
    installed_once: Option<Arc<Set<TypeId>>>,
    /// Set once a need has named a `GenericService` impl.
    expander: Option<&'static Expander>,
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
    pub(crate) fn file_application(&mut self, Registry { draft, modules }: &mut Registry) {
        self.catalog.begin(take(&mut draft.levels));
        self.installed_once = Some(Arc::new(take(&mut modules.installed_once)));
        self.last_module = modules.last_id;
        self.file_unit(UnitId::APPLICATION, take(&mut draft.services), &mut |_, _, _| None);
    }

    /// Files the parameters of a `call`, or the blueprint of a `create`.
    pub(crate) fn file_plan(&mut self, plan: Drafted) -> DeclarationId {
        self.file(UnitId::APPLICATION, plan, None, DeclarationId(0))
    }

    /// Files implications until one needs an impl to run, or none is left.
    pub(crate) fn next_impl(&mut self) -> Option<Box<dyn Impl>> {
        while let Some(&pending @ Pending { consumer, need, implied }) =
            self.pending.get(self.implied)
        {
            let implication = match implied {
                _ if self.catalog.is_left_out(consumer) => None,
                Implied::Given(id) => Some(Implication::Declaration(DeclarationId(id))),
                Implied::Blueprint(blueprint, file) => Some(file(self, consumer, blueprint)),
                Implied::Generic(template) => {
                    match (self.expander.insert(template.expander()).imply)(self, pending, template)
                    {
                        Ok(implication) => implication,
                        Err(first) => return Some(first),
                    }
                }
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
        if let Some(expander) = self.expander {
            (expander.publish)(&mut self.catalog);
        }
    }

    pub(crate) fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            extent: self.catalog.extent(),
            known: self.known.len(),
            installed_once: self.installed_once.as_ref().map_or(0, |set| set.len()),
            last_module: self.last_module,
        }
    }

    /// Forgets all that was filed since `checkpoint`, and returns its recipes.
    pub(crate) fn roll_back(&mut self, checkpoint: Checkpoint) -> Vec<Recipe> {
        self.known.truncate(checkpoint.known);
        Arc::make_mut(self.installed_once.get_or_insert_default())
            .truncate(checkpoint.installed_once);
        (self.pending, self.implied) = (Vec::new(), 0);
        self.last_module = checkpoint.last_module;
        self.catalog.truncate(checkpoint.extent);
        self.recipes.drain(checkpoint.extent.declarations..).flatten().collect()
    }

    /// Takes the recipes of the registrations that nobody can ever get, and of their `with` values.
    pub(crate) fn discard_left_out(&mut self, since: Option<Checkpoint>) -> Vec<Recipe> {
        if !self.catalog.has_ranks {
            return Vec::new();
        }
        let first = since.map_or(0, |checkpoint| checkpoint.extent.declarations);
        let mut discarded = Vec::new();
        let mut given = Set::new();
        for (id, recipe) in (narrow(first)..).map(DeclarationId).zip(&mut self.recipes[first..]) {
            let filed = &self.catalog[id];
            // A consumer comes before the values that it is given.
            let is_unused = recipe.is_some()
                && match filed.declaration.role {
                    Role::Given => !given.contains(&id.0),
                    _ => self.catalog.is_left_out(id),
                };
            if let Some(recipe) = recipe.take_if(|_| is_unused) {
                discarded.push(recipe);
                continue;
            }
            for (_, implication) in &filed.implications {
                if let Implication::Declaration(id) = implication {
                    given.insert(id.0);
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
        repeats: &mut dyn FnMut(&mut Self, usize, &mut Drafted) -> Option<DeclarationId>,
    ) {
        let first = self.catalog.next_id();
        self.catalog.reserve(unit, services.len());
        self.recipes.reserve(services.len());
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
        let consumer = self.catalog.add(unit, service.declaration, repeats);
        service.features.iter().for_each(|feature| self.features.add(feature));
        self.recipes.push(Some(service.recipe));
        for (need, mut implied) in service.implied {
            if let Implied::Given(position) = &mut implied {
                *position += first.0;
            }
            self.pending.push(Pending { consumer, need, implied });
        }
        consumer
    }

    pub(crate) fn file_blueprint(
        &mut self,
        consumer: DeclarationId,
        blueprint: Unregistered,
    ) -> Implication {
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
        self.known.get_or(identity, || known);
    }
}
