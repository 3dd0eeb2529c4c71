//! Finds what each service requires of its scope, and the services that would outlive what they hold.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Additions, Findings};
use crate::error::{Error, ErrorKind, phrase};
use crate::model::{
    Declaration, Edge, Levels, Lifetime, OwnScope, Route, Routes, ScopeNeed, ServiceId, Stage, Type,
};

/// For each added service, what it requires of its scope and why.
pub(super) struct ScopeNeeds(Vec<(ScopeNeed, Routes)>);

impl ScopeNeeds {
    pub(super) fn get(&self, position: usize) -> (ScopeNeed, Option<Box<Routes>>) {
        let (need, routes) = self.0[position];
        let has_route = routes.to_own_scope.is_some() || routes.to_level.is_some();
        (need, has_route.then(|| Box::new(routes)))
    }
}

pub(super) fn check(added: Additions<'_>, levels: &Levels, findings: &mut Findings) -> ScopeNeeds {
    let mut undeclared = FxHashSet::default();
    let own_needs = added.bound.iter().map(|bound| {
        let declaration = &*bound.declaration;
        if let Some(level) = declaration.per
            && levels.get(level).is_none()
            && undeclared.insert(level)
        {
            findings.problems.push(phrase::unknown_level(level).details([declaration.to_string()]));
        }
        (own_need(declaration), Routes::default())
    });
    let mut analysis = Analysis { added, levels, needs: own_needs.collect() };
    analysis.spread(findings);
    for (id, service) in added.iter().filter(|(_, service)| is_keeper(&service.declaration)) {
        analysis.find_captives(id, &service.declaration, findings);
    }
    ScopeNeeds(analysis.needs)
}

/// What a service requires before its dependencies are counted.
fn own_need(service: &Declaration) -> ScopeNeed {
    let own = match service.lifetime {
        Lifetime::Scoped if service.per.is_none() => OwnScope::Plain,
        Lifetime::Transient if service.holds_current_scope => OwnScope::Any,
        _ => OwnScope::Unneeded,
    };
    ScopeNeed { own, level: service.per }
}

/// Whether it is built from one place whoever asks: the container, or the scope of its level.
fn is_keeper(service: &Declaration) -> bool {
    service.lifetime == Lifetime::Singleton || service.per.is_some()
}

struct Analysis<'a> {
    added: Additions<'a>,
    levels: &'a Levels,
    needs: Vec<(ScopeNeed, Routes)>,
}

/// Picks the [`Route`] that explains one part of a [`ScopeNeed`]: its own scope, or its level.
type Part = fn(Routes) -> Option<Route>;
const OWN_SCOPE: Part = |routes| routes.to_own_scope;
const LEVEL: Part = |routes| routes.to_level;

impl Analysis<'_> {
    fn of(&self, id: ServiceId) -> (ScopeNeed, Routes) {
        self.added.result(id, &self.needs, |service| {
            (service.scope_need, service.routes.as_deref().copied().unwrap_or_default())
        })
    }

    /// Passes each requirement on to the consumers that are built in their caller's scope,
    /// breadth first, so that the routes are short.
    fn spread(&mut self, findings: &mut Findings) {
        let mut queue = VecDeque::new();
        let mut consumers: FxHashMap<ServiceId, Vec<(ServiceId, u32)>> = FxHashMap::default();
        for (id, service) in
            self.added.iter().filter(|(_, service)| !is_keeper(&service.declaration))
        {
            for (position, edge) in (0..).zip(&service.edges) {
                if !self.of(edge.to).0.is_none() {
                    queue.push_back((id, position));
                }
                if !is_keeper(&self.added[edge.to].declaration) {
                    consumers.entry(edge.to).or_default().push((id, position));
                }
            }
        }
        let mut conflicted = FxHashSet::default();
        while let Some((id, position)) = queue.pop_front() {
            let edge = self.added[id].edges[position as usize];
            let ((before, mut routes), (wanted, _)) = (self.of(id), self.of(edge.to));
            let mut need = before;
            if wanted.own > need.own {
                need.own = wanted.own;
                routes.to_own_scope = Some(self.route(position, edge, OWN_SCOPE));
            }
            match (need.level, wanted.level) {
                (_, None) => {}
                (Some(known), Some(level)) if self.encloses(level, known) => {}
                (Some(known), Some(level)) if !self.encloses(known, level) => {
                    if conflicted.insert(id) {
                        findings.problems.push(self.conflict(id, edge, [known, level]));
                        findings.faulty.insert((id, edge.need));
                    }
                }
                (_, level) => {
                    need.level = level;
                    routes.to_level = Some(self.route(position, edge, LEVEL));
                }
            }
            if need != before {
                self.needs[self.added.place(id)] = (need, routes);
                queue.extend(consumers.get(&id).into_iter().flatten());
            }
        }
    }

    /// An undeclared level is a problem already, so it is taken to fit anywhere.
    fn encloses(&self, outer: Type, inner: Type) -> bool {
        self.levels.encloses(outer, inner)
            || self.levels.get(outer).and(self.levels.get(inner)).is_none()
    }

    /// The route that begins with `edge`, which is at `position` among its consumer's edges.
    fn route(&self, position: u32, edge: Edge, part: Part) -> Route {
        let rest = part(self.of(edge.to).1);
        let (length, end) = rest.map_or((0, edge.to), |rest| (rest.length, rest.end));
        Route { edge: position, length: length + 1, end }
    }

    fn find_captives(&self, id: ServiceId, keeper: &Declaration, findings: &mut Findings) {
        if keeper.per.is_none() && keeper.holds_current_scope {
            findings.problems.push(self.captive(id, id, vec![keeper.to_string()]));
        }
        let mut reported = FxHashSet::default();
        for &edge in &self.added[id].edges {
            let (need, _) = self.of(edge.to);
            let most = if keeper.per.is_some() { OwnScope::Any } else { OwnScope::Unneeded };
            let fits = |level| keeper.per.is_some_and(|own| self.encloses(level, own));
            let part = match need.level {
                _ if need.own > most => OWN_SCOPE,
                Some(level) if !fits(level) => LEVEL,
                _ => continue,
            };
            findings.faulty.insert((id, edge.need));
            let end = self.route(0, edge, part).end;
            if reported.insert(end) {
                findings.problems.push(self.captive(id, end, self.lines(id, edge, part)));
            }
        }
    }

    /// The lines of the route that begins with `edge`. However long that is, this takes a few steps.
    fn lines(&self, from: ServiceId, edge: Edge, part: Part) -> Vec<String> {
        let next = |&(_, edge): &(ServiceId, Edge)| {
            let route = part(self.of(edge.to).1)?;
            Some((edge.to, self.added[edge.to].edges[route.edge as usize]))
        };
        let steps = std::iter::successors(Some((from, edge)), next);
        let route = self.route(0, edge, part);
        let steps = steps.map(|(from, edge)| self.added.step(from, edge));
        phrase::route(steps, route.length as usize, &self.added[route.end].declaration)
    }

    fn captive(&self, keeper: ServiceId, held: ServiceId, lines: Vec<String>) -> Error {
        let (keeper, held) = (&self.added[keeper].declaration, &self.added[held].declaration);
        let (consumer, dependency) = (keeper.implementation, held.implementation);
        let outliving = match keeper.per {
            Some(level) => format!("`{consumer}`, which is kept per `{level}`, would outlive"),
            None => format!("the singleton `{consumer}` would outlive"),
        };
        let (what, fix) = match (held.lifetime, held.per, keeper.per) {
            (Lifetime::Scoped, None, None) => (
                format!("the scoped `{dependency}` that it depends on"),
                format!(
                    "make `{consumer}` scoped or `{dependency}` a singleton, or depend on `Scopes` and open a scope for each job"
                ),
            ),
            // Kept per level, a transaction would not commit with each request.
            (Lifetime::Scoped, None, Some(_)) if held.has_hook(Stage::Success) => (
                format!("the scoped `{dependency}` that it depends on"),
                format!(
                    "remove the `.per` of `{consumer}`, or pass it `{dependency}` in each call"
                ),
            ),
            (Lifetime::Scoped, None, Some(level)) => (
                format!("the scoped `{dependency}` that it depends on"),
                format!(
                    "remove the `.per` of `{consumer}`, or pass it `{dependency}` in each call; if one is to serve the whole `{level}`, give that `.per::<{level}>()` too"
                ),
            ),
            (Lifetime::Scoped, Some(level), _) => (
                format!("the `{dependency}` that it depends on, which is kept per `{level}`"),
                format!(
                    "register `{consumer}` as `Scoped` with `.per::<{level}>()`, or with the `.per` of a level that is `.inside::<{level}>()`"
                ),
            ),
            _ => (
                "the scope that a `CurrentScope` refers to".to_owned(),
                format!(
                    "make `{consumer}` scoped, or depend on `Scopes` and open a scope for each job"
                ),
            ),
        };
        Error::new(ErrorKind::Captive, format!("{outliving} {what}")).details(lines).help(fix)
    }

    fn conflict(&self, id: ServiceId, edge: Edge, [first, second]: [Type; 2]) -> Error {
        let (service, name) = (&self.added[id], self.added[id].declaration.implementation);
        let known = self.of(id).1.to_level.map(|route| service.edges[route.edge as usize]);
        let lines = known.into_iter().chain([edge]).flat_map(|edge| self.lines(id, edge, LEVEL));
        let headline = format!(
            "`{name}` needs the levels `{first}` and `{second}`, and neither encloses the other"
        );
        Error::new(ErrorKind::Captive, headline).details(lines).help(format!(
            "nest one in the other, as in `services.level::<{second}>().inside::<{first}>()`"
        ))
    }
}
