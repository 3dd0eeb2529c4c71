//! Turns a refusal into an error that says how to fix it.

use std::mem::discriminant;

use rustc_hash::{FxHashMap, FxHashSet};

use super::bind::Binding;
use super::hints::{self, Lookalikes};
use super::{Additions, Findings};
use crate::catalog::{Catalog, Offer, Query, Refusal, UnitId};
use crate::error::{Error, ErrorKind, phrase};
use crate::model::{
    Amount, Declaration, DeclarationId, Edge, Lifetime, Module, ModuleNumbers, Names, Precedence,
    Role, Rule, ServiceId, Type,
};

/// How many consumers a problem names, and how far it follows the first one towards a root.
const CONSUMERS: usize = 5;

/// Reports the needs that have no answer, or one that they cannot use, and each cause once.
///
/// An ambiguity among `duplicates` has been reported at their registration.
pub(super) fn refusals(
    catalog: &Catalog,
    lookalikes: &Lookalikes,
    added: Additions<'_>,
    binding: &Binding,
    duplicates: &FxHashSet<DeclarationId>,
    findings: &mut Findings,
) {
    let mut causes: Vec<(&Refusal, Vec<(ServiceId, u32)>)> = Vec::new();
    let mut cause_of = FxHashMap::default();
    // The check of scopes reports these, with the right fix.
    let named_levels = added.iter().filter_map(|(_, service)| service.declaration.per);
    let undeclared: FxHashSet<_> =
        named_levels.filter(|&level| catalog.levels.get(level).is_none()).collect();
    for &(id, position, ref why) in &binding.refused {
        findings.faulty.insert((id, position));
        if let Refusal::Ambiguous(rivals) = why
            && rivals.iter().filter(|rival| duplicates.contains(&rival.declaration)).count() > 1
        {
            continue;
        }
        let need = &added[id].declaration.needs[position as usize];
        if matches!(why, Refusal::Missing) && undeclared.contains(&need.ty) {
            continue;
        }
        let cause = *cause_of.entry((need.ty, &need.key, discriminant(why))).or_insert_with(|| {
            causes.push((why, Vec::new()));
            causes.len() - 1
        });
        causes[cause].1.push((id, position));
    }

    let mut consumers = None;
    for (why, needs) in causes {
        let (id, position) = needs[0];
        let (source, consumer) = (added[id].source, &added[id].declaration);
        let need = &consumer.needs[position as usize];
        let sight = catalog.sight_of_need(source, position, need);
        let query = Query::of_need(consumer, need, catalog[source].unit, &sight);
        let lines = consumers.get_or_insert_with(|| Consumers::new(added)).lines(&needs);
        findings.problems.push(refusal(catalog, lookalikes, query, why).details(lines));
    }
    for (id, service) in added.iter() {
        for &edge in service.edges.iter().filter(|&&edge| service.need(edge).is_owned) {
            if let Some(problem) = not_owned(service.need(edge).ty, &added[edge.to].declaration) {
                findings.problems.push(problem.details([added.step(id, edge)]));
                findings.faulty.insert((id, edge.need));
            }
        }
    }
}

pub(super) fn refusal(
    catalog: &Catalog,
    lookalikes: &Lookalikes,
    query: Query<'_>,
    why: &Refusal,
) -> Error {
    match why {
        Refusal::Missing => hints::missing(catalog, lookalikes, query),
        Refusal::Forbidden => forbidden(catalog, query),
        Refusal::Ambiguous(some) => {
            // For a `Keyed`, the ambiguity is under one of its keys.
            let key = catalog[some[0].declaration].declaration.key.as_ref();
            let query =
                Query { key: key.map(|key| key.erased() as _), amount: Amount::One, ..query };
            let rivals = catalog.candidates(query, false).unwrap_or_default();
            let (wanted, count) = (phrase::wanted(query.ty, query.key), rivals.len());
            let headline = format!("{wanted} has {count} registrations, and only one is wanted");
            ambiguous(catalog, headline, &rivals).help(way_to_choose(query, some, &rivals))
        }
    }
}

/// `strongest` are some of the `rivals` that tie.
fn way_to_choose(query: Query<'_>, strongest: &[Offer], rivals: &[Offer]) -> String {
    let (ty, tied) = (query.ty, strongest[0].rank);
    let primaries = rivals.iter().filter(|rival| rival.rank.is_primary).count();
    if tied.is_primary && query.key.is_none() {
        format!("{primaries} of them are `.primary()`: keep that on one")
    } else if tied.is_composite {
        "several of them are `.composite()`: keep that on one".to_owned()
    } else if tied.is_instantiation {
        format!("name the impl that is meant, as `Generic<{ty}, Marker>`")
    } else if query.key.is_some() {
        "give each its own key, or mark one as `.fallback()` or `.replacing()`".to_owned()
    } else {
        format!(
            "mark one as `.primary()` (or `.replacing()`, in a test), tell them apart with `.keyed(..)`, or take all as `Vec<Arc<{ty}>>`"
        )
    }
}

pub(super) fn ambiguous(catalog: &Catalog, headline: String, rivals: &[Offer]) -> Error {
    let line = |rival: &Offer| {
        let filed = &catalog[rival.declaration];
        let marker = catalog[filed.unit].instantiation.map(|instantiation| instantiation.marker);
        match marker.filter(|&marker| rival.rank.is_instantiation || marker != Type::of::<()>()) {
            Some(marker) => format!("candidate: {}, for the marker `{marker}`", filed.declaration),
            None => format!("candidate: {}", filed.declaration),
        }
    };
    // Every site is named, but a loop that registers thousands has only one.
    let mut seen = FxHashSet::default();
    let lines = rivals.iter().map(line).filter(|line| seen.insert(line.clone()));
    Error::new(ErrorKind::Ambiguous, headline).details(lines)
}

fn forbidden(catalog: &Catalog, query: Query<'_>) -> Error {
    let groups: Vec<_> = match query.amount {
        Amount::Keys(_) => catalog.keyed_groups(query).collect(),
        _ => catalog.groups(query).collect(),
    };
    let restricted = |is_single| {
        let offers = groups.iter().flat_map(move |group| group.all.offers(is_single));
        offers.filter(|offer| offer.rank.is_restricted)
    };
    // The restrictions of a replacement stand in for those of what it displaces.
    let is_replacement = |offer: &Offer| offer.rank.precedence == Precedence::Replacing;
    let is_replaced = restricted(true).any(is_replacement);
    let hidden = restricted(is_replaced).filter(|offer| is_replacement(offer) == is_replaced);
    let hidden: Vec<&Declaration> = hidden
        .take(phrase::LIMIT + 1)
        .map(|offer| &*catalog[offer.declaration].declaration)
        .collect();

    let rules = || hidden.iter().filter_map(|hidden| hidden.rule.as_deref());
    let owners = || rules().filter_map(|rule| rule.private_to);
    let own = query.consumer.map(|consumer| consumer.module);
    let modules = ModuleNumbers::new(owners().chain(own));
    let restrictions = phrase::list(rules().map(|rule| describe_rule(rule, &modules)));
    let headline = format!("{} is {restrictions}", phrase::wanted(query.ty, query.key));
    let lines = hidden.iter().take(phrase::LIMIT).map(|hidden| format!("registered as {hidden}"));
    let mut error = Error::new(ErrorKind::Forbidden, headline).details(lines);

    // Naming both in one message keeps the parts of their paths that tell them apart.
    let bare = |module: Module| module.name().map(Names::bare);
    let has_namesake = |&own: &Module| {
        bare(own).is_some() && owners().any(|owner| owner.id != own.id && bare(owner) == bare(own))
    };
    if let Some(own) = own.filter(has_namesake) {
        let own = modules.describe(own);
        error = error
            .details([format!("the consumer is in {own}: each `install` is a module of its own")]);
    }
    if owners().next().is_some() {
        error = error.help(if query.unit == UnitId::APPLICATION {
            "depend on it only from that module's registrations, or remove `.private()`"
        } else {
            "a `GenericService` registers as a module of its own: remove `.private()`, and hide the type with Rust's own visibility"
        });
    }
    if rules().any(|rule| !rule.only_for.is_empty()) {
        let is_named = |role| !matches!(role, Role::Call | Role::Requirement { .. });
        error = error.help(match query.consumer.filter(|consumer| is_named(consumer.role)) {
            Some(consumer) => {
                format!("allow this consumer with `.only_for::<{}>()`", consumer.implementation)
            }
            None => "reach it through one of those consumers, or remove `.only_for`".to_owned(),
        });
    }
    error
}

fn describe_rule(rule: &Rule, modules: &ModuleNumbers) -> String {
    let private = rule.private_to.map(|module| format!("private to {}", modules.describe(module)));
    let consumers = phrase::list(rule.only_for.iter().map(|ty| format!("`{ty}`")));
    let only_for = (!consumers.is_empty()).then(|| format!("only for {consumers}"));
    private.into_iter().chain(only_for).collect::<Vec<_>>().join(" and ")
}

/// Why `#[inject(owned)]` cannot move a `wanted` out of `target`, if it cannot.
fn not_owned(wanted: Type, target: &Declaration) -> Option<Error> {
    let why = if target.role == Role::Wrapper {
        "is decorated"
    } else if target.lifetime != Lifetime::Transient {
        "is not transient"
    } else if target.is_flattened || target.implementation != wanted {
        "comes in an `Arc` that others may share"
    } else {
        return None;
    };
    let headline = format!("`#[inject(owned)]` cannot move `{wanted}`, which {why}");
    Some(Error::new(ErrorKind::NoEffect, headline).details([target.to_string()]).help(format!(
        "take an `Arc<{wanted}>` or use `#[inject(clone)]`, or register it as a plain `Transient`"
    )))
}

/// Says who has a failing need, and who needs them in turn.
struct Consumers<'a> {
    added: Additions<'a>,
    /// For each added service, its first consumer.
    first: Vec<Option<(ServiceId, Edge)>>,
}

impl<'a> Consumers<'a> {
    fn new(added: Additions<'a>) -> Self {
        let mut first = vec![None; added.bound.len()];
        for (id, service) in added.iter() {
            for &edge in &service.edges {
                if let Some(position) = added.position(edge.to) {
                    first[position].get_or_insert((id, edge));
                }
            }
        }
        Self { added, first }
    }

    fn lines(&self, needs: &[(ServiceId, u32)]) -> Vec<String> {
        let step = |&(id, position): &(ServiceId, u32)| {
            let consumer = &self.added[id].declaration;
            phrase::step(consumer, &consumer.needs[position as usize])
        };
        let mut lines = self.added.walk(&self.chain_to(needs[0].0));
        lines.push(step(&needs[0]));
        lines.extend(
            needs.iter().take(CONSUMERS).skip(1).map(|need| format!("also, {}", step(need))),
        );
        if needs.len() > CONSUMERS {
            lines.push(format!("and {} more", needs.len() - CONSUMERS));
        }
        lines
    }

    fn chain_to(&self, service: ServiceId) -> Vec<(ServiceId, Edge)> {
        let mut chain: Vec<(ServiceId, Edge)> = Vec::new();
        let mut head = service;
        while let Some((consumer, edge)) = self.first[self.added.place(head)] {
            if chain.len() == CONSUMERS
                || consumer == service
                || chain.iter().any(|(seen, _)| *seen == consumer)
            {
                break;
            }
            chain.insert(0, (consumer, edge));
            head = consumer;
        }
        chain
    }
}
