//! The untyped side of the registry, which is compiled once and not for each service.

use std::any::TypeId;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Implied, Needs};
use crate::error::{Error, ErrorKind};
use crate::link::{LinkView, Recipe, RecipeHooks};
use crate::model::{
    Key, Lifetime, Module, Need, Precedence, Role, Service, ServiceId, Site, Target, Type, View,
    Wiring,
};

pub(crate) struct Batch {
    pub wiring: Wiring,
    pub(super) history: History,
    pub(super) module: Module,
    /// By position in `wiring`. A decorator has none: it makes one for each of its wrappers.
    pub(super) recipes: Vec<Option<Recipe>>,
    pub(super) decorators: FxHashMap<ServiceId, Box<dyn Fn() -> Recipe + Send>>,
    /// What the need at a position of a service brings along.
    pub(super) implied: Vec<(ServiceId, u32, Implied)>,
    /// Modifiers that can have no effect. They count only if their service is not displaced.
    pub(super) mistakes: Vec<(ServiceId, Error)>,
    needs: Needs,
}

/// What later batches must remember of the earlier ones.
#[derive(Clone, Default)]
pub(crate) struct History {
    pub(super) modules: u32,
    pub(super) installed_once: FxHashSet<TypeId>,
    pub(super) closed_generics: FxHashSet<Type>,
    /// What their impls registered, which may include the instantiations of other impls.
    pub(super) registered_by_generics: FxHashMap<Type, Vec<Option<Key>>>,
}

impl Default for Batch {
    fn default() -> Self {
        Self {
            wiring: Wiring::default(),
            history: History::default(),
            module: Module::ROOT,
            recipes: Vec::new(),
            decorators: FxHashMap::default(),
            implied: Vec::new(),
            mistakes: Vec::new(),
            needs: Needs::new(),
        }
    }
}

impl Batch {
    /// A batch for after `build()`.
    pub(crate) fn after(earlier: Arc<Wiring>, history: History) -> Self {
        Self { wiring: Wiring::after(earlier), history, module: Module::OUTSIDE, ..Self::default() }
    }

    pub(super) fn add(
        &mut self,
        implementation: Type,
        role: Role,
        lifetime: Lifetime,
        site: Option<Site>,
        declare: fn(&mut Needs),
        recipe: Option<Recipe>,
    ) -> ServiceId {
        let needs = self.needs.collect(declare);
        let id = self.wiring.push(Service {
            site,
            needs,
            ..Service::new(implementation, role, lifetime, self.module)
        });
        self.recipes.push(recipe);
        self.implied.extend(
            self.needs.implied.drain(..).map(|(position, implied)| (id, position, implied)),
        );
        for (what, fix) in std::mem::take(&mut self.needs.mistakes) {
            self.reject(id, what, fix);
        }
        id
    }

    /// Adds something unregistered whose dependencies are checked and linked all the same.
    pub(crate) fn add_plan(
        &mut self,
        ty: Type,
        role: Role,
        declare: fn(&mut Needs),
        recipe: Recipe,
    ) -> ServiceId {
        let id = self.add(ty, role, Lifetime::Transient, None, declare, Some(recipe));
        self.wiring[id].views.push(View::new(ty));
        id
    }

    pub(super) fn add_decorator(
        &mut self,
        decorator: Type,
        decorated: Type,
        site: Site,
        declare: fn(&mut Needs),
        recipe: Box<dyn Fn() -> Recipe + Send>,
    ) {
        let id =
            self.add(decorator, Role::Decorator, Lifetime::Transient, Some(site), declare, None);
        self.wiring[id].views.push(View::new(decorated));
        self.wiring[id].is_live = false;
        self.decorators.insert(id, recipe);
    }

    fn registration(&mut self, id: ServiceId) -> (&mut Service, &mut Recipe) {
        let position = (id - self.wiring.first) as usize;
        let recipe = self.recipes[position].as_mut().expect("a registration has a recipe");
        (&mut self.wiring.services[position], recipe)
    }

    pub(super) fn hooks(&mut self, id: ServiceId) -> &mut RecipeHooks {
        self.registration(id).1.hooks.get_or_insert_default()
    }

    /// Adds a view, unless the service has one of that type.
    pub(super) fn expose(&mut self, id: ServiceId, ty: Type, view: LinkView, replaces_sole: bool) {
        let (service, recipe) = self.registration(id);
        match (&mut *service.views, &mut *recipe.views) {
            ([described], [linked]) if replaces_sole => (described.ty, *linked) = (ty, view),
            (described, _) if described.iter().any(|known| known.ty == ty) => {}
            _ => {
                service.views.push(View::new(ty));
                recipe.views.push(view);
            }
        }
    }

    pub(super) fn set_key(&mut self, id: ServiceId, key: Key) {
        if *self.wiring[id].key.get_or_insert_with(|| key.clone()) != key {
            let what = format!("`.keyed({key:?})` has no effect: a registration has one key");
            self.reject(id, what, "register it once for each key");
        }
    }

    pub(super) fn set_precedence(&mut self, id: ServiceId, precedence: Precedence) {
        let before = std::mem::replace(&mut self.wiring[id].precedence, precedence);
        if before != Precedence::Normal && before != precedence {
            self.reject(
                id,
                "`.fallback()` and `.replacing()` contradict each other".to_owned(),
                "keep one of them",
            );
        }
    }

    /// Binds the consumer's dependencies on `ty` to a service that nothing else sees.
    pub(super) fn give(&mut self, consumer: ServiceId, ty: Type, recipe: Recipe, site: Site) {
        let id = self.add(
            ty,
            Role::Given { to: consumer },
            Lifetime::Singleton,
            Some(site),
            |_| {},
            Some(recipe),
        );
        self.wiring[id].views.push(View::new(ty));
        self.rewire(consumer, ty, "with", |need| need.targets.push(Target::sole_view(id)));
    }

    pub(super) fn key_dependency(&mut self, consumer: ServiceId, ty: Type, key: &Key) {
        self.rewire(consumer, ty, "with_key", |need| need.key = Some(key.clone()));
    }

    fn rewire(
        &mut self,
        consumer: ServiceId,
        ty: Type,
        modifier: &str,
        change: impl Fn(&mut Need),
    ) {
        let service = &mut self.wiring[consumer];
        if service.needs.iter().any(|need| need.is_plain_single(ty)) {
            service.needs.iter_mut().filter(|need| need.is_plain_single(ty)).for_each(change);
        } else {
            let what = format!(
                "`{modifier}` has no effect: `{}` has no open dependency on `{ty}`",
                service.implementation
            );
            let fix = "it applies to an `Arc`, `Option`, `Lazy` or `Provider` of exactly that type, \
                       which has no key or value yet";
            self.reject(consumer, what, fix);
        }
    }

    fn reject(&mut self, id: ServiceId, what: String, fix: &'static str) {
        let error =
            Error::new(ErrorKind::NoEffect, what).details([self.wiring[id].to_string()]).help(fix);
        self.mistakes.push((id, error));
    }
}
