#![expect(
    clippy::must_use_candidate,
    clippy::return_self_not_must_use,
    reason = "a level is declared already, so dropping this loses nothing"
)]

use std::fmt;
use std::panic::Location;

use super::{Draft, Origin, Registry};
use crate::model::{LevelDeclaration, Lifetime, Role, Site, Type, View};
use crate::resolve::Source;

impl Registry {
    /// Declares a level: a kind of scope that lasts longer than a request, such as a tenant's.
    ///
    /// A value of type `L` opens a scope of this level, with [`enter`](crate::Container::enter) or
    /// [`enter_shared`](crate::Container::enter_shared), and is a service in it. Keep other services
    /// there with [`per`](crate::Registration::per). Several modules may declare the same level.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// use tenon_di::prelude::*;
    ///
    /// #[derive(Clone, PartialEq, Eq, Hash)]
    /// struct Tenant(&'static str);
    ///
    /// #[derive(Injectable)]
    /// struct Quota { tenant: Arc<Tenant> }
    ///
    /// let mut services = Registry::new();
    /// services.level::<Tenant>().at_most(10_000);
    /// services.add::<Quota>(Scoped).per::<Tenant>();
    ///
    /// let tenant = services.build()?.enter_shared(Tenant("acme"))?;
    /// assert_eq!(tenant.scope()?.get::<Quota>()?.tenant.0, "acme");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[track_caller]
    pub fn level<L: Send + Sync + 'static>(&mut self) -> Level<'_> {
        self.declare_level(View::of_itself::<L>(), Location::caller())
    }

    fn declare_level(&mut self, view: View, site: Site) -> Level<'_> {
        let (draft, ty) = (&mut self.draft, view.ty);
        let known = draft.levels.iter().position(|level| level.ty == ty);
        let position = known.unwrap_or_else(|| {
            let module = self.modules.current;
            let origin = Origin { ty, role: Role::Level, lifetime: Lifetime::Scoped, module, site };
            draft.add(origin, |_| {}, Source::Inserted, Some(view)).set_level(ty);
            draft.levels.push(LevelDeclaration { ty, site, inside: None, at_most: None });
            draft.levels.len() - 1
        });
        Level { draft, position }
    }
}

/// A level that [`Registry::level`] has declared, to chain modifiers on.
///
/// Giving one level two different values for a modifier is an error in `build()`.
pub struct Level<'a> {
    draft: &'a mut Draft,
    position: usize,
}

impl Level<'_> {
    /// Nests it: its scopes open only inside a scope of the level `Outer`, and its services may
    /// depend on those of `Outer`.
    pub fn inside<Outer: 'static>(self) -> Self {
        self.set("inside", Type::of::<Outer>(), |level| &mut level.inside)
    }

    /// Lets each parent keep at most `count` shared scopes of this level open.
    ///
    /// Beyond that, `enter_shared` fails with [`TooMany`](crate::ErrorKind::TooMany) for a new value.
    pub fn at_most(self, count: usize) -> Self {
        self.set("at_most", count, |level| &mut level.at_most)
    }

    fn set<T: Copy + PartialEq>(
        self,
        modifier: &str,
        value: T,
        field: fn(&mut LevelDeclaration) -> &mut Option<T>,
    ) -> Self {
        let level = &mut self.draft.levels[self.position];
        let ty = level.ty;
        if *field(level).get_or_insert(value) != value {
            let values = self.draft.services.iter_mut();
            for value in values.filter(|value| value.declaration.role == Role::Level) {
                if value.declaration.implementation == ty {
                    let what = format!("the level `{ty}` is given two different `.{modifier}`s");
                    value.reject(what, "keep one of them");
                }
            }
        }
        self
    }
}

impl fmt::Debug for Level<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Level").field(&self.draft.levels[self.position].ty.name()).finish()
    }
}
