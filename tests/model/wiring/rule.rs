//! The documented rule for who gets what, written naively and with no code from the container.

use std::collections::{BTreeMap, BTreeSet};

use ErrorKind::{Ambiguous, Captive, Forbidden, Missing};
use tenon_di::ErrorKind;

use super::program::{Amount, Kept, Need, Precedence, Program, Reads, Role, Service};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    Application,
    Impl(usize),
    Once,
    Shared,
}

pub struct Registration {
    pub service: Service,
    pub origin: Origin,
}

/// A need that cannot be met.
#[derive(Debug)]
pub struct Fault {
    pub name: String,
    pub slot: usize,
    /// `None` where this rule does not predict what the container says.
    pub kind: Option<ErrorKind>,
}

/// A registered service, or with `None` a direct call.
type Consumer<'a> = Option<&'a Registration>;

pub struct Rule<'a> {
    pub program: &'a Program,
    pub registrations: Vec<Registration>,
}

impl Registration {
    pub fn has_rules(&self) -> bool {
        self.service.is_private || self.service.only_for.is_some()
    }

    fn admits(&self, consumer: Consumer<'_>) -> bool {
        let Some(Self { service, origin }) = consumer else {
            return !self.has_rules();
        };
        (!self.service.is_private
            || (self.origin, self.service.home()) == (*origin, service.home()))
            && self.service.only_for.is_none_or(|view| view == service.view)
    }

    fn answers(&self, need: Need) -> bool {
        let Service { view, key, role, .. } = self.service;
        (view, role) == (need.view, Role::Plain)
            && if need.amount == Amount::Keys { key.is_some() } else { key == need.key }
    }
}

impl<'a> Rule<'a> {
    pub fn new(program: &'a Program) -> Self {
        let mut registrations = Vec::new();
        let mut add = |services: &[Service], origin| {
            let each = services.iter().filter(|it| !program.removes(it)).cloned();
            registrations.extend(each.map(|service| Registration { service, origin }));
        };
        add(&program.application, Origin::Application);
        add(&program.once, Origin::Once);
        for (number, it) in program.impls.iter().enumerate() {
            add(&it.services, Origin::Impl(number));
            if it.registers_shared && program.shared.is_private {
                let name = format!("shared{number}");
                add(&[Service { name, ..program.shared.clone() }], Origin::Impl(number));
            }
        }
        if !program.shared.is_private {
            add(std::slice::from_ref(&program.shared), Origin::Shared);
        }
        registrations.sort_by_key(|it| (it.origin, it.service.turn()));
        Self { program, registrations }
    }

    fn of(&self, origin: Origin) -> impl Iterator<Item = &Registration> {
        self.registrations.iter().filter(move |it| it.origin == origin)
    }

    /// The impl that `need` closes, unless an explicit registration beats it.
    pub fn closes(&self, consumer: Consumer<'_>, need: Need) -> Option<usize> {
        let is_explicit = |it: &Registration| {
            it.answers(need)
                && it.service.precedence != Precedence::Replacing
                && it.admits(consumer)
        };
        need.via.filter(|_| !self.of(Origin::Application).any(is_explicit))
    }

    /// `origin`, and all that it brings along.
    fn reach(&self, origin: Origin) -> BTreeSet<Origin> {
        let mut reached = BTreeSet::from([origin]);
        if let Origin::Impl(number) = origin {
            let it = &self.program.impls[number];
            reached.extend(it.installs_once.then_some(Origin::Once));
            reached.extend(it.registers_shared.then_some(Origin::Shared));
        }
        for consumer in self.of(origin) {
            let closed =
                consumer.service.needs[1].and_then(|need| self.closes(Some(consumer), need));
            reached.extend(closed.into_iter().flat_map(|number| self.reach(Origin::Impl(number))));
        }
        reached
    }

    /// The registrations that `need` could get if none were restricted.
    fn candidates(&self, consumer: Consumer<'_>, need: Need) -> Vec<&Registration> {
        let home = consumer.map_or(Origin::Application, |it| it.origin);
        let (reach, closed) = (self.reach(home), self.closes(consumer, need).map(Origin::Impl));
        let counts = |it: &&Registration| match it.origin {
            Origin::Application => true,
            origin if need.via.is_some() => Some(origin) == closed,
            origin => reach.contains(&origin),
        };
        self.registrations.iter().filter(|it| it.answers(need)).filter(counts).collect()
    }

    pub fn select(
        &self,
        consumer: Consumer<'_>,
        need: Need,
    ) -> Result<Vec<&Registration>, ErrorKind> {
        let candidates = self.candidates(consumer, need);
        let mut by_key: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for &candidate in &candidates {
            by_key.entry(candidate.service.key).or_default().push(candidate);
        }
        let mut chosen = Vec::new();
        for rivals in by_key.into_values() {
            let ranked = by_precedence(consumer, rivals);
            if need.amount == Amount::All || ranked.is_empty() {
                chosen.extend(ranked);
            } else {
                chosen.push(strongest(&ranked, |it| self.is_own(consumer, it))?);
            }
        }
        // What another impl restricts is no reason to refuse a need that can do without.
        let is_concern = |it: &&Registration| {
            need.amount == Amount::One
                || need.via.is_some()
                || !it.has_rules()
                || it.origin == Origin::Application
                || consumer.is_some_and(|own| own.origin == it.origin)
        };
        match (chosen.is_empty(), candidates.iter().any(is_concern)) {
            (true, true) => Err(Forbidden),
            (true, false) if need.amount == Amount::One => Err(Missing),
            _ => Ok(chosen),
        }
    }

    /// `target`, and then the decorators that `consumer` gets around it.
    fn layers<'s>(
        &'s self,
        consumer: Consumer<'_>,
        target: &'s Registration,
    ) -> Vec<&'s Registration> {
        let wraps = |it: &&Registration| {
            it.service.view == target.service.view
                && match it.service.role {
                    Role::Plain => false,
                    Role::Decorating => it.service.key == target.service.key && it.admits(consumer),
                    Role::Blanket => true,
                }
        };
        [target].into_iter().chain(self.of(Origin::Application).filter(wraps)).collect()
    }

    fn label<'s>(&'s self, consumer: Consumer<'_>, target: &'s Registration) -> Option<&'s str> {
        let outermost = self.layers(consumer, target).into_iter().rfind(|it| it.service.has_label);
        outermost.map(|it| &*it.service.name)
    }

    /// What `consumer` reads for `need`: a name as `label:outer(inner)`, or a part of that.
    pub fn names(&self, consumer: Consumer<'_>, need: Need) -> Result<Vec<String>, ErrorKind> {
        let name = |target| {
            let layers =
                self.layers(consumer, target).into_iter().map(|it| it.service.name.clone());
            let service = layers.reduce(|inner, outer| format!("{outer}({inner})")).unwrap();
            match (need.reads, self.label(consumer, target)) {
                (Reads::Service, _) => Ok(service),
                (Reads::Label, Some(label)) => Ok(format!("{label}:")),
                (Reads::Both, Some(label)) => Ok(format!("{label}:{service}")),
                (_, None) => Err(Missing),
            }
        };
        self.select(consumer, need)?.into_iter().map(name).collect()
    }

    /// The registrations and decorators that `need` makes `consumer` depend on.
    fn dependencies(&self, consumer: &Registration, need: Need) -> Vec<&Registration> {
        let targets = self.select(Some(consumer), need).into_iter().flatten();
        let held = targets.filter(|_| need.reads != Reads::Label);
        held.flat_map(|target| self.layers(Some(consumer), target)).collect()
    }

    /// Whether the impl that registered `consumer` registered `other` too.
    fn is_own(&self, consumer: Consumer<'_>, other: &Registration) -> bool {
        match (consumer.map(|it| it.origin), other.origin) {
            (Some(Origin::Impl(number)), Origin::Shared) => {
                self.program.impls[number].registers_shared
            }
            (home, origin) => home == Some(origin) && origin != Origin::Application,
        }
    }

    pub fn faults(&self) -> impl Iterator<Item = Fault> {
        let slots = self.registrations.iter().rev().flat_map(|it| [(it, 1), (it, 0)]);
        slots.filter_map(|(consumer, slot)| {
            let need = consumer.service.needs[slot]?;
            let kind = match self.names(Some(consumer), need) {
                _ if self.leads_back(consumer, need) => None,
                names if self.captures(consumer, need) => names.is_ok().then_some(Captive),
                Ok(_) => return None,
                Err(Missing | Forbidden) if self.may_lean_on_build(consumer, need) => None,
                Err(kind) => Some(kind),
            };
            Some(Fault { name: consumer.service.name.clone(), slot, kind })
        })
    }

    pub fn first_fault(program: &Program) -> Option<Fault> {
        Rule::new(program).faults().next()
    }

    /// A required need in an impl that finds nothing else may get what `build()` has closed.
    fn may_lean_on_build(&self, consumer: &Registration, need: Need) -> bool {
        let closed = self.reach(Origin::Application);
        let is_offered = |it: &Registration| {
            it.answers(need) && it.origin != Origin::Application && closed.contains(&it.origin)
        };
        need.amount == Amount::One
            && consumer.origin != Origin::Application
            && self.registrations.iter().any(is_offered)
    }

    fn leads_back(&self, consumer: &Registration, need: Need) -> bool {
        self.walk(consumer, need, |_| true).contains_key(&*consumer.service.name)
    }

    fn captures(&self, consumer: &Registration, need: Need) -> bool {
        let held = self.walk(consumer, need, |it| it.kept == Kept::Transient);
        held.values().any(|it| it.kept != Kept::Transient && it.kept > consumer.service.kept)
    }

    /// All that `need` leads to through the services that `passes`, by name.
    fn walk(
        &self,
        consumer: &Registration,
        need: Need,
        passes: fn(&Service) -> bool,
    ) -> BTreeMap<&str, &Service> {
        let (mut found, mut seen) = (self.dependencies(consumer, need), BTreeMap::new());
        while let Some(next @ Registration { service, .. }) = found.pop() {
            if seen.insert(&*service.name, service).is_none() && passes(service) {
                let needs = service.needs.into_iter().flatten();
                found.extend(needs.flat_map(|need| self.dependencies(next, need)));
            }
        }
        seen
    }
}

/// Those of one type and key that `consumer` sees and that nothing displaces for it.
fn by_precedence<'r>(
    consumer: Consumer<'_>,
    mut rivals: Vec<&'r Registration>,
) -> Vec<&'r Registration> {
    if let Some(place) = rivals.iter().position(|it| it.service.precedence == Precedence::Replacing)
    {
        let replacement = rivals.remove(place);
        let is_visible = if replacement.has_rules() {
            replacement.admits(consumer)
        } else {
            rivals.iter().any(|it| it.admits(consumer))
        };
        return is_visible.then_some(replacement).into_iter().collect();
    }
    rivals.retain(|it| it.admits(consumer));
    if rivals.iter().any(|it| it.service.precedence == Precedence::Normal) {
        rivals.retain(|it| it.service.precedence == Precedence::Normal);
    }
    rivals
}

fn strongest<'r>(
    rivals: &[&'r Registration],
    is_own: impl Fn(&Registration) -> bool,
) -> Result<&'r Registration, ErrorKind> {
    let strength = |it: &Registration| {
        (
            it.service.is_primary && it.service.key.is_none(),
            it.service.is_private,
            it.origin == Origin::Application || it.has_rules(),
            is_own(it) && !it.has_rules(),
        )
    };
    let highest = rivals.iter().map(|it| strength(it)).max();
    match rivals.iter().filter(|it| Some(strength(it)) == highest).collect::<Vec<_>>()[..] {
        [winner] => Ok(winner),
        _ => Err(Ambiguous),
    }
}
