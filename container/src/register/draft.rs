//! The untyped side of the registry, which is compiled once and not for each service.

use std::any::TypeId;

use super::{Implied, Needs};
use crate::link::Recipe;
use crate::model::{
    Declaration, Key, LevelDeclaration, Lifetime, Module, Need, Precedence, Role, Site, Stage,
    Type, narrow,
};
use crate::resolve::{Instance, Source, View};
use crate::stop::Hook;

/// What one registry was told, in the order in which it was told.
#[derive(Default)]
pub(crate) struct Draft {
    pub services: Vec<Drafted>,
    pub levels: Vec<LevelDeclaration>,
    /// In a `GenericService` impl, the modules that it asked for with `install_once`.
    pub includes: Vec<TypeId>,
}

/// One service, which modifiers may still change.
pub(crate) struct Drafted {
    pub declaration: Declaration,
    pub recipe: Recipe,
    /// What its needs bring along, by their positions.
    pub implied: Vec<(u32, Implied)>,
}

impl Drafted {
    /// A service with no views yet, and the needs that `declare` lists.
    pub(crate) fn new(declaration: Declaration, declare: fn(&mut Needs), source: Source) -> Self {
        let mut needs =
            Needs::of(Self { declaration, recipe: Recipe::new(source), implied: Vec::new() });
        declare(&mut needs);
        needs.finish()
    }

    /// Adds a view, unless the service has one of that type.
    pub(crate) fn expose(&mut self, view: View, replaces_sole: bool) {
        let (types, views) = (&mut self.declaration.views, &mut self.recipe.views);
        if replaces_sole {
            (types[0], views[0]) = (view.ty(), view);
        } else if !types.contains(&view.ty()) {
            types.push(view.ty());
            views.push(view);
        }
    }

    pub(super) fn add_hook(&mut self, stage: Stage, hook: Hook) {
        self.declaration.has_hook[stage as usize] = true;
        self.recipe.hooks.get_or_insert_default().add(stage, hook);
    }

    pub(super) fn set_key(&mut self, key: Key) {
        if *self.declaration.key.get_or_insert_with(|| key.clone()) != key {
            let what = format!("`.keyed({key:?})` has no effect: a registration has one key");
            self.reject(what, "register it once for each key");
        }
    }

    pub(super) fn set_level(&mut self, level: Type) {
        if self.declaration.lifetime != Lifetime::Scoped {
            let lifetime = self.declaration.lifetime;
            let what = format!("`.per::<{level}>()` has no effect on a {lifetime}");
            self.reject(what, "register it as `Scoped`, or remove `.per`");
        } else if *self.declaration.per.get_or_insert(level) != level {
            let what = format!("`.per::<{level}>()` has no effect: a registration has one level");
            self.reject(what, "keep one `.per`");
        }
    }

    pub(super) fn set_on_demand(&mut self) {
        self.declaration.is_on_demand = true;
        if self.declaration.lifetime != Lifetime::Singleton {
            let what = "`.on_demand()` has no effect: `start()` builds only singletons";
            self.reject(what.to_owned(), "remove it, since this service is built on demand anyway");
        }
    }

    pub(super) fn set_precedence(&mut self, precedence: Precedence) {
        let before = std::mem::replace(&mut self.declaration.precedence, precedence);
        if before != Precedence::Normal && before != precedence {
            let what = "`.fallback()` and `.replacing()` contradict each other";
            self.reject(what.to_owned(), "keep one of them");
        }
    }

    pub(super) fn key_dependency(&mut self, ty: Type, key: &Key) {
        self.rewire(ty, "with_key", |need| need.key = Some(key.clone()));
    }

    /// Changes each open need on `ty`, and returns their positions.
    fn rewire(&mut self, ty: Type, modifier: &str, change: impl Fn(&mut Need)) -> Vec<u32> {
        let mut changed = Vec::new();
        for (position, need) in (0..).zip(&mut self.declaration.needs) {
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
        self.declaration.mistakes.push((what, fix));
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

        let source = Source::Instance(value);
        self.add(ty, Role::Given, Lifetime::Singleton, module, site, |_| {}, source)
            .expose(view, false);
    }

    #[expect(clippy::too_many_arguments, reason = "the parts that every service has")]
    pub(super) fn add(
        &mut self,
        implementation: Type,
        role: Role,
        lifetime: Lifetime,
        module: Module,
        site: Site,
        declare: fn(&mut Needs),
        source: Source,
    ) -> &mut Drafted {
        let position = self.services.len();
        let declaration = Declaration::new(implementation, role, lifetime, module);
        let declaration = Declaration { site: Some(site), ..declaration };
        self.services.push(Drafted::new(declaration, declare, source));
        &mut self.services[position]
    }
}
