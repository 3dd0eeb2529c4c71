use std::panic::Location;

use super::{Dependency, Drafted, Needs, Origin, Registry};
use crate::model::{Declaration, Lifetime, Module, Role, Site, Type};
use crate::resolve::Source;

impl Registry {
    /// Has `build()` check the shape `S`, as if a direct call in a scope asked for it.
    ///
    /// This is for what your code resolves by hand, such as the services of a tonic method. Name a
    /// generic service as [`Generic<T>`](crate::Generic).
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use tenon_di::prelude::*;
    /// struct Mailer;
    ///
    /// let mut services = Registry::new();
    /// services.require::<Arc<Mailer>>();
    /// assert_eq!(services.build().unwrap_err().problems()[0].kind(), ErrorKind::Missing);
    /// ```
    #[track_caller]
    pub fn require<S: Dependency>(&mut self) {
        self.add_requirement(Type::of::<S>(), None, Location::caller(), S::declare);
    }

    /// Adds needs that are only checked. They are named after `handler`, or else after `shape`.
    pub(crate) fn add_requirement(
        &mut self,
        shape: Type,
        handler: Option<&'static &'static str>,
        site: Site,
        declare: fn(&mut Needs),
    ) -> &mut Drafted {
        let (role, lifetime) = (Role::Requirement { handler }, Lifetime::Transient);
        let origin = Origin { ty: shape, role, lifetime, module: Module::OUTSIDE, site };
        self.draft.add(origin, declare, Source::Nothing, None)
    }
}

impl Drafted {
    /// A requirement for the shape `S` that is in no registry: the root of a `build_for`.
    pub(crate) fn requirement<S: Dependency>(site: Site) -> Self {
        let role = Role::Requirement { handler: None };
        let root = Declaration::new(Type::of::<S>(), role, Lifetime::Transient, Module::OUTSIDE);
        Self::new(Declaration { site: Some(site), ..root }, S::declare, Source::Nothing)
    }
}
