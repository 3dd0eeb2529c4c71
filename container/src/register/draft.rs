//! The untyped side of the registry, which is compiled once and not for each service.

use std::any::TypeId;
use std::mem::take;
use std::sync::Arc;

use super::{Implied, Needs};
use crate::model::{
    Amount, Code, Declaration, Instance, Key, Label, LevelDeclaration, Lifetime, Module, Need,
    Precedence, Role, Rule, Site, Timing, Type, View, narrow,
};
use crate::resolve::Source;

/// What one registry was told, in the order in which it was told.
#[derive(Clone, Default)]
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
#[derive(Clone)]
pub(crate) struct Drafted {
    /// It is in the place that it will keep, so that filing it copies nothing.
    pub declaration: Arc<Declaration>,
    pub source: Source,
    /// What its needs bring along, by their positions.
    pub implied: Vec<(u32, Implied)>,
    /// Whether its only view is the one that it started with, which `provides` hides.
    has_default_view: bool,
}

impl Drafted {
    /// A service with the needs that `declare` lists.
    pub(crate) fn new(
        mut declaration: Declaration,
        declare: fn(&mut Needs),
        source: Source,
    ) -> Self {
        let implied = Needs::collect(&mut declaration, declare);
        Self { declaration: Arc::new(declaration), source, implied, has_default_view: true }
    }

    /// An overlay edits a copy of what it has from its base, which is then its own.
    pub(crate) fn edit(&mut self) -> &mut Declaration {
        Arc::make_mut(&mut self.declaration)
    }

    /// Adds a view, unless the service has one of that type.
    pub(super) fn expose(&mut self, view: View) {
        if take(&mut self.has_default_view) {
            self.edit().views[0] = view;
        } else if !self.declaration.provides(view.ty) {
            self.edit().views.push(view);
        }
    }

    pub(super) fn flatten(&mut self, view: View) {
        (self.edit().implementation, self.edit().is_flattened) = (view.ty, true);
        if self.has_default_view {
            self.edit().views[0] = view;
        }
    }

    pub(super) fn add_predecessor(&mut self, ty: Type) {
        append(&mut self.edit().needs, Need::new(ty, Amount::One, Timing::Eager, Label::After));
    }

    pub(super) fn add_meta(&mut self, ty: Type, value: Instance) {
        if self.declaration.meta(ty).is_none() {
            return append(&mut self.edit().metadata, (ty, value));
        }
        let what = format!("a second `.meta` of `{ty}` has no effect: it has one of each type");
        self.reject(what, "keep one, or attach a `Vec` of them");
    }

    pub(super) fn set_order(&mut self, order: i32) {
        if *self.edit().order.get_or_insert(order) != order {
            let what = format!("`.order({order})` has no effect: a registration has one order");
            self.reject(what, "keep one `.order`");
        }
    }

    pub(super) fn set_decorating(&mut self) {
        if let Role::ScopeValue { .. } = self.declaration.role {
            let what = "`.decorating()` has no effect on a scope value, which wraps nothing";
            return self.reject(what.to_owned(), "register the decorator with `add` or `factory`");
        }
        self.edit().role = Role::Decorator;
    }

    pub(super) fn set_key(&mut self, key: Key) {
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
        if before != Precedence::Normal && before.is_replacing() != precedence.is_replacing() {
            let what = "`.fallback()` and `.replacing()` contradict each other";
            self.reject(what.to_owned(), "keep one of them");
        }
    }

    pub(super) fn restrict(&mut self) -> &mut Rule {
        self.edit().rule.get_or_insert_default()
    }

    pub(super) fn key_dependency(&mut self, ty: Type, key: &Key) {
        self.rewire(ty, "with_key", |need| need.key = Some(key.clone()));
    }

    /// Changes each open need on `ty`, and returns their positions.
    fn rewire(&mut self, ty: Type, modifier: &str, change: impl Fn(&mut Need)) -> Vec<u32> {
        let mut changed = Vec::new();
        for (position, need) in (0..).zip(&mut self.edit().needs) {
            if need.is_open_single(ty) && need.key.is_none() {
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
    pub(super) fn give(
        &mut self,
        consumer: usize,
        value: Instance,
        code: Code,
        view: View,
        site: Site,
    ) {
        let (ty, position) = (view.ty, narrow(self.services.len()));
        let consumer = &mut self.services[consumer];
        let module = consumer.declaration.module;
        let given = consumer.rewire(ty, "with", |need| need.is_given = true);
        consumer.implied.retain(|(need, _)| !given.contains(need));
        consumer.implied.extend(given.into_iter().map(|need| (need, Implied::Given(position))));

        let origin = Origin { ty, role: Role::Given, lifetime: Lifetime::Singleton, module, site };
        self.add(origin, |_| {}, Source::Instance(value), Some(view)).edit().code = Some(code);
    }
    pub(super) fn add(
        &mut self,
        origin: Origin,
        declare: fn(&mut Needs),
        source: Source,
        view: Option<View>,
    ) -> &mut Drafted {
        let Origin { ty, role, lifetime, module, site } = origin;
        let mut declaration = Declaration::new(ty, role, lifetime, module);
        declaration.site = Some(site);
        declaration.views.extend(view);
        let position = self.services.len();
        self.services.push(Drafted::new(declaration, declare, source));
        &mut self.services[position]
    }
}

/// These lists are boxed because nearly all of them never grow.
fn append<T>(list: &mut Box<[T]>, item: T) {
    *list = take(list).into_iter().chain([item]).collect();
}
