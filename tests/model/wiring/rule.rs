//! The documented rule for who gets what, written naively and with no code from the container.

use std::collections::{BTreeMap, BTreeSet};

use ErrorKind::{Ambiguous, Forbidden, Missing};
use tenon_di::ErrorKind;

use super::program::{Amount, Need, Precedence, Program, Service};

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
    program: &'a Program,
    pub registrations: Vec<Registration>,
}

impl Registration {
    fn has_rules(&self) -> bool {
        self.service.is_private || self.service.only_for.is_some()
    }

    fn admits(&self, consumer: Consumer<'_>) -> bool {
        let Some(Self { service, origin }) = consumer else {
            return !self.has_rules();
        };
        (!self.service.is_private
            || (self.origin, self.service.module) == (*origin, service.module))
            && self.service.only_for.is_none_or(|view| view == service.view)
    }

    fn answers(&self, need: Need) -> bool {
        let Service { view, key, .. } = self.service;
        view == need.view
            && if need.amount == Amount::Keys { key.is_some() } else { key == need.key }
    }
}

impl<'a> Rule<'a> {
    pub fn new(program: &'a Program) -> Self {
        let mut registrations = Vec::new();
        let mut add = |services: &[Service], origin| {
            let each = services.iter().cloned();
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

    /// Whether the impl that registered `consumer` registered `other` too.
    fn is_own(&self, consumer: Consumer<'_>, other: &Registration) -> bool {
        match (consumer.map(|it| it.origin), other.origin) {
            (Some(Origin::Impl(number)), Origin::Shared) => {
                self.program.impls[number].registers_shared
            }
            (home, origin) => home == Some(origin) && origin != Origin::Application,
        }
    }

    pub fn faults(&self) -> Vec<Fault> {
        let mut faults = Vec::new();
        for consumer in &self.registrations {
            for (slot, need) in consumer.service.needs.into_iter().enumerate() {
                let Some(need) = need else { continue };
                let kind = match self.select(Some(consumer), need) {
                    Ok(targets) if self.leads_to(targets.clone(), consumer) => None,
                    Ok(_) => continue,
                    Err(Missing | Forbidden) if self.may_lean_on_build(consumer, need) => None,
                    Err(kind) => Some(kind),
                };
                faults.push(Fault { name: consumer.service.name.clone(), slot, kind });
            }
        }
        faults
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

    fn leads_to<'s>(&'s self, mut found: Vec<&'s Registration>, goal: &Registration) -> bool {
        let mut seen = BTreeSet::new();
        while let Some(next) = found.pop() {
            if seen.insert(&next.service.name) {
                let needs = next.service.needs.into_iter().flatten();
                found.extend(needs.flat_map(|need| self.select(Some(next), need)).flatten());
            }
        }
        seen.contains(&goal.service.name)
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
