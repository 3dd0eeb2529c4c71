//! The untyped side of the registry, which is compiled once and not for each service.

use std::any::TypeId;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{Implied, Needs};
use crate::check::features::{self, Features};
use crate::link::Recipe;
use crate::model::{
    Declaration, Key, LevelDeclaration, Lifetime, Module, Need, Precedence, Role, Rule, Site,
    Stage, Type, narrow,
};
use crate::resolve::{Instance, Source, View};
use crate::stop::{Hook, HookList};

/// What one registry was told, in the order in which it was told.
#[derive(Default)]
pub(crate) struct Draft {
    pub services: Vec<Drafted>,
    pub levels: Vec<LevelDeclaration>,
    /// In a `GenericService` impl, the modules that it asked for with `install_once`.
    pub includes: Vec<TypeId>,
}

/// What is known of every service from the start.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub ty: Type,
    pub role: Role,
    pub lifetime: Lifetime,
    pub module: Module,
    pub site: Site,
}

/// One service, which modifiers may still change.
pub(crate) struct Drafted {
    /// Not shared yet. It is in the place that it will keep, so that filing it copies nothing.
    pub declaration: Arc<Declaration>,
    pub recipe: Recipe,
    /// What its needs bring along, by their positions.
    pub implied: Vec<(u32, Implied)>,
    pub features: Features,
}

impl Drafted {
    /// A service with the needs that `declare` lists.
    #[inline(always)]
    pub(crate) fn new(
        mut declaration: Declaration,
        declare: fn(&mut Needs),
        recipe: Recipe,
    ) -> Self {
        let (implied, features) = Needs::collect(&mut declaration, declare);
        Self { declaration: Arc::new(declaration), recipe, implied, features }
    }

    #[inline(never)]
    pub(crate) fn edit(&mut self) -> &mut Declaration {
        Arc::get_mut(&mut self.declaration).expect("only the catalog shares a declaration")
    }

    /// Adds a view, unless the service has one of that type.
    pub(crate) fn expose(&mut self, view: View, replaces_sole: bool) {
        let types = &mut self.edit().views;
        if replaces_sole {
            types[0] = view.ty();
            self.recipe.views[0] = view;
        } else if !types.contains(&view.ty()) {
            types.push(view.ty());
            self.recipe.views.push(view);
        }
    }

    pub(super) fn add_hook(&mut self, stage: Stage, hook: Hook) {
        self.edit().has_hook[stage as usize] = true;
        self.features.add(&features::Hooks);
        HookList::add(self.recipe.hooks.get_or_insert_default(), stage, hook);
    }

    pub(super) fn set_key(&mut self, key: Key) {
        self.features.add(&features::Uniqueness);
        if *self.edit().key.get_or_insert_with(|| key.clone()) != key {
            let what = format!("`.keyed({key:?})` has no effect: a registration has one key");
            self.reject(what, "register it once for each key");
        }
    }

    pub(super) fn set_level(&mut self, level: Type) {
        if self.declaration.lifetime != Lifetime::Scoped {
            let lifetime = self.declaration.lifetime;
            let what = format!("`.per::<{level}>()` has no effect on a {lifetime}");
            self.reject(what, "register it as `Scoped`, or remove `.per`");
        } else if *self.edit().per.get_or_insert(level) != level {
            let what = format!("`.per::<{level}>()` has no effect: a registration has one level");
            self.reject(what, "keep one `.per`");
        }
    }

    pub(super) fn set_on_demand(&mut self) {
        self.edit().is_on_demand = true;
        if self.declaration.lifetime != Lifetime::Singleton {
            let what = "`.on_demand()` has no effect: `start()` builds only singletons";
            self.reject(what.to_owned(), "remove it, since this service is built on demand anyway");
        }
    }

    pub(super) fn set_precedence(&mut self, precedence: Precedence) {
        let before = std::mem::replace(&mut self.edit().precedence, precedence);
        if before != Precedence::Normal && before != precedence {
            let what = "`.fallback()` and `.replacing()` contradict each other";
            self.reject(what.to_owned(), "keep one of them");
        }
    }

    pub(super) fn restrict(&mut self) -> &mut Rule {
        self.features.add(&features::Restrictions);
        self.edit().rule.get_or_insert_default()
    }

    pub(super) fn key_dependency(&mut self, ty: Type, key: &Key) {
        self.rewire(ty, "with_key", |need| need.key = Some(key.clone()));
    }

    /// Changes each open need on `ty`, and returns their positions.
    fn rewire(&mut self, ty: Type, modifier: &str, change: impl Fn(&mut Need)) -> Vec<u32> {
        let mut changed = Vec::new();
        for (position, need) in (0..).zip(&mut self.edit().needs) {
            if need.is_plain_single(ty) {
                change(need);
                changed.push(position);
            }
        }
        if changed.is_empty() {
            let consumer = self.declaration.implementation;
            self.reject(
                format!(
                    "`{modifier}` has no effect: `{consumer}` has no open dependency on `{ty}`"
                ),
                "it applies to an `Arc`, `Option`, `Lazy` or `Provider` of exactly that type, \
                 which has no key or value yet",
            );
        }
        changed
    }

    pub(crate) fn reject(&mut self, what: String, fix: &'static str) {
        self.edit().mistakes.push((what, fix));
    }
}

impl Draft {
    /// Binds the needs of the service at `consumer` on `view` to a value that nothing else sees.
    pub(super) fn give(&mut self, consumer: usize, value: Instance, view: View, site: Site) {
        let (ty, position) = (view.ty(), narrow(self.services.len()));
        let consumer = &mut self.services[consumer];
        let module = consumer.declaration.module;
        let given = consumer.rewire(ty, "with", |need| need.is_given = true);
        consumer.implied.retain(|(need, _)| !given.contains(need));
        consumer.implied.extend(given.into_iter().map(|need| (need, Implied::Given(position))));

        let origin = Origin { ty, role: Role::Given, lifetime: Lifetime::Singleton, module, site };
        self.add(origin, |_| {}, Recipe::exposed(Source::Instance(value), view));
    }

    #[inline(never)]
    pub(super) fn add(
        &mut self,
        origin: Origin,
        declare: fn(&mut Needs),
        recipe: Recipe,
    ) -> &mut Drafted {
        let Origin { ty, role, lifetime, module, site } = origin;
        let mut declaration = Declaration::new(ty, role, lifetime, module);
        declaration.site = Some(site);
        if let Some(view) = recipe.views.first() {
            declaration.views = SmallVec::from_buf([view.ty()]);
        }
        let position = self.services.len();
        self.services.push(Drafted::new(declaration, declare, recipe));
        &mut self.services[position]
    }
}
