//! Finds what each service requires of its scope, and the services that would outlive what they hold.

use std::fmt::Arguments;
use std::num::NonZeroU32;

use super::{Additions, Consumers, Findings};
use crate::error::{Error, ErrorKind, phrase};
use crate::model::{
    Binding, Declaration, Levels, Lifetime, OwnScope, Route, Routes, Service, ServiceId, Set,
    Stage, Type,
};

pub(super) fn check(added: &Additions<'_>, levels: &Levels, findings: &mut Findings) {
    let mut undeclared = Set::default();
    for service in added.services {
        if let Some(level) = service.declaration.per
            && levels.get(level).is_none()
            && undeclared.insert(level)
        {
            findings.report(phrase::unknown_level(level).detail(&service.declaration));
        }
    }
    let analysis = Analysis { added, levels };
    analysis.spread(findings);
    for (id, service) in added.iter().filter(|(_, service)| is_keeper(&service.declaration)) {
        analysis.find_captives(id, service, findings);
    }
}

/// Whether it is built from one place whoever asks: the container, or the scope of its level.
fn is_keeper(service: &Declaration) -> bool {
    service.lifetime == Lifetime::Singleton || service.per.is_some()
}

struct Analysis<'a> {
    added: &'a Additions<'a>,
    levels: &'a Levels,
}

/// Picks the [`Route`] that explains one part of a [`ScopeNeed`]: its own scope, or its level.
type PickRoute = fn(Routes) -> Option<Route>;
const OWN_SCOPE: PickRoute = |routes| routes.to_own_scope;
const LEVEL: PickRoute = |routes| routes.to_level;

impl Analysis<'_> {
    /// Passes each requirement on to the consumers that are built in their caller's scope,
    /// breadth first, so that the routes are short.
    fn spread(&self, findings: &mut Findings) {
        let (added, mut queue) = (self.added, Vec::new());
        for (id, service) in added.iter().filter(|(_, service)| !is_keeper(&service.declaration)) {
            for (position, binding) in (0..).zip(&service.bindings) {
                if !added[binding.to].scope_need.get().is_none() {
                    queue.push((id, position));
                }
            }
        }
        if queue.is_empty() {
            return;
        }
        let (consumers, mut conflicted, mut next) = (Consumers::new(added), Set::default(), 0);
        while let Some(&(id, position)) = queue.get(next) {
            next += 1;
            let (service, binding) = (&added[id], added[id].bindings[position as usize]);
            let (before, wanted) = (service.scope_need.get(), added[binding.to].scope_need.get());
            let mut routes = service.routes.get();
            let mut need = before;
            if wanted.own > need.own {
                need.own = wanted.own;
                routes.to_own_scope = Some(self.route(position, binding, OWN_SCOPE));
            }
            match (need.level, wanted.level) {
                (_, None) => {}
                (Some(known), Some(level)) if self.encloses(level, known) => {}
                (Some(known), Some(level)) if !self.encloses(known, level) => {
                    if conflicted.insert(id) {
                        findings.report(self.conflict(id, binding, [known, level]));
                        findings.faulty.insert((id, binding.need));
                    }
                }
                (_, level) => {
                    need.level = level;
                    routes.to_level = Some(self.route(position, binding, LEVEL));
                }
            }
            if need != before {
                service.scope_need.set(need);
                service.routes.set(routes);
                for (consumer, position) in consumers.of(added.place(id)) {
                    if !is_keeper(&added[consumer].declaration) {
                        queue.push((consumer, position));
                    }
                }
            }
        }
    }

    /// An undeclared level is a problem already, so it is taken to fit anywhere.
    fn encloses(&self, outer: Type, inner: Type) -> bool {
        self.levels.encloses(outer, inner)
            || self.levels.get(outer).and(self.levels.get(inner)).is_none()
    }

    /// The route that begins with `binding`, which is at `position` among its consumer's edges.
    fn route(&self, position: u32, binding: Binding, part: PickRoute) -> Route {
        match part(self.added[binding.to].routes.get()) {
            Some(rest) => {
                Route { binding: position, length: rest.length.saturating_add(1), ..rest }
            }
            None => Route { binding: position, length: NonZeroU32::MIN, end: binding.to },
        }
    }

    fn find_captives(&self, id: ServiceId, service: &Service, findings: &mut Findings) {
        let keeper = &*service.declaration;
        if keeper.per.is_none() && keeper.holds_current_scope {
            findings.report(self.captive(id, id).detail(keeper));
        }
        let mut reported = Set::default();
        for &binding in &service.bindings {
            let need = self.added[binding.to].scope_need.get();
            let most = if keeper.per.is_some() { OwnScope::Any } else { OwnScope::Unneeded };
            let fits = |level| keeper.per.is_some_and(|own| self.encloses(level, own));
            let part = match need.level {
                _ if need.own > most => OWN_SCOPE,
                Some(level) if !fits(level) => LEVEL,
                _ => continue,
            };
            findings.faulty.insert((id, binding.need));
            let end = self.route(0, binding, part).end;
            if reported.insert(end) {
                findings.report(self.add_route(self.captive(id, end), id, binding, part));
            }
        }
    }

    /// Adds the lines of the route that begins with `binding`. However long that is, this takes a few steps.
    fn add_route(
        &self,
        mut error: Error,
        mut from: ServiceId,
        mut binding: Binding,
        part: PickRoute,
    ) -> Error {
        let Route { length, end, .. } = self.route(0, binding, part);
        let length = length.get() as usize;
        for _ in 0..length.min(phrase::LIMIT) {
            error = error.detail(self.added.step(from, binding.need));
            let Some(rest) = part(self.added[binding.to].routes.get()) else { break };
            (from, binding) = (binding.to, self.added[binding.to].bindings[rest.binding as usize]);
        }
        if length > phrase::LIMIT {
            error = error.detail(format_args!("... {} more ...", length - phrase::LIMIT));
        }
        error.detail(&self.added[end].declaration)
    }

    #[cold]
    fn captive(&self, keeper: ServiceId, held: ServiceId) -> Error {
        let (keeper, held) = (&self.added[keeper].declaration, &self.added[held].declaration);
        let (consumer, dependency) = (keeper.implementation, held.implementation);
        let outliving = if let Some(level) = &keeper.per {
            format_args!("`{consumer}`, which is kept per `{}`, would outlive", *level)
        } else {
            format_args!("the singleton `{consumer}` would outlive")
        };
        let error = |what: Arguments<'_>| {
            Error::new(ErrorKind::Captive, format_args!("{outliving} {what}"))
        };
        let scoped = format_args!("the scoped `{dependency}` that it depends on");
        match (held.lifetime, held.per, keeper.per) {
            (Lifetime::Scoped, None, None) if keeper.is_blanket => error(scoped).help(format_args!(
                "`decorate` and `intercept` take the lifetime of what they wrap: make that scoped, or add `{consumer}` as `Scoped` with `.decorating()`"
            )),
            (Lifetime::Scoped, None, None) => error(scoped).help(format_args!(
                "make `{consumer}` scoped or `{dependency}` a singleton, or depend on `Scopes` and open a scope for each job"
            )),
            // Kept per level, a transaction would not commit with each request.
            (Lifetime::Scoped, None, Some(_)) if held.has_hook(Stage::Success) => error(scoped).help(format_args!(
                "remove the `.per` of `{consumer}`, or pass it `{dependency}` in each call"
            )),
            (Lifetime::Scoped, None, Some(level)) => error(scoped).help(format_args!(
                "remove the `.per` of `{consumer}`, or pass it `{dependency}` in each call; if one is to serve the whole `{level}`, give that `.per::<{level}>()` too"
            )),
            (Lifetime::Scoped, Some(level), _) => {
                let held = format_args!("the `{dependency}` that it depends on, which is kept per `{level}`");
                error(held).help(format_args!(
                    "register `{consumer}` as `Scoped` with `.per::<{level}>()`, or with the `.per` of a level that is `.inside::<{level}>()`"
                ))
            }
            _ => error(format_args!("the scope that a `CurrentScope` refers to")).help(format_args!(
                "make `{consumer}` scoped, or depend on `Scopes` and open a scope for each job"
            )),
        }
    }

    #[cold]
    fn conflict(&self, id: ServiceId, binding: Binding, [first, second]: [Type; 2]) -> Error {
        let (service, name) = (&self.added[id], self.added[id].declaration.implementation);
        let headline = format_args!(
            "`{name}` needs the levels `{first}` and `{second}`, and neither encloses the other"
        );
        let mut error = Error::new(ErrorKind::Captive, headline);
        if let Some(known) = service.routes.get().to_level {
            error = self.add_route(error, id, service.bindings[known.binding as usize], LEVEL);
        }
        self.add_route(error, id, binding, LEVEL).help(format_args!(
            "nest one in the other, as in `services.level::<{second}>().inside::<{first}>()`"
        ))
    }
}
