//! Turns a refusal into an error that says how to fix it.

use std::fmt::Arguments;

use super::bind::Refused;
use super::hints::{self, Lookalikes};
use super::{Additions, Consumers, Findings};
use crate::catalog::{Catalog, Offer, Query, Refusal, UnitId, retain};
use crate::error::phrase::{self, Wanted};
use crate::error::{Error, ErrorKind};
use crate::model::{
    Amount, Declaration, Lifetime, Map, Module, ModuleNumbers, Names, Precedence, Role, Rule,
    ServiceId, Set, Type,
};

/// How many consumers a problem names, and how far it follows the first one towards a root.
const CONSUMERS: usize = 5;

/// Reports the needs that have no answer, and each cause once.
///
/// An ambiguity among `duplicates` has been reported at their registration.
pub(super) fn refusals(
    catalog: &Catalog,
    lookalikes: &Lookalikes,
    added: &Additions<'_>,
    refused: &[Refused],
    duplicates: &Set<u32>,
    findings: &mut Findings,
) {
    if refused.is_empty() {
        return;
    }
    let named_levels: Set<_> =
        added.services.iter().filter_map(|service| service.declaration.per).collect();
    let mut causes: Map<_, Vec<&Refused>> = Map::new();
    for refused @ (id, position, why) in refused {
        findings.faulty.insert((*id, *position));
        let need = &added[*id].declaration.needs[*position as usize];
        let is_reported = match why {
            Refusal::Ambiguous(rivals) => {
                rivals.iter().all(|rival| duplicates.contains(&rival.declaration.0))
            }
            // The check of scopes reports an undeclared level, with the right fix.
            Refusal::Missing => {
                named_levels.contains(&need.ty) && catalog.levels.get(need.ty).is_none()
            }
            Refusal::Forbidden => false,
        };
        if !is_reported {
            causes.get_or_default((need.ty, &need.key, std::mem::discriminant(why))).push(refused);
        }
    }

    let consumers = Consumers::new(added);
    for (_, needs) in causes.entries() {
        let &(id, position, ref why) = needs[0];
        let (source, consumer) = (added[id].source, &added[id].declaration);
        let need = &consumer.needs[position as usize];
        let sight = catalog.sight_of_need(source, position, need);
        let query = Query::of_need(consumer, need, catalog[source].unit, &sight);
        let error = refusal(catalog, lookalikes, query, why);
        findings.report(name_consumers(error, added, &consumers, needs));
    }
}

/// Says who has the failing `needs`, and who needs the first of them in turn.
fn name_consumers(
    mut error: Error,
    added: &Additions<'_>,
    consumers: &Consumers,
    needs: &[&Refused],
) -> Error {
    let &(mut head, need, _) = needs[0];
    let mut chain: Vec<(ServiceId, u32)> = vec![(head, need)];
    while let Some((consumer, edge)) = consumers.of(added.place(head)).next()
        && chain.len() <= CONSUMERS
        && chain.iter().all(|&(seen, _)| seen != consumer)
    {
        chain.push((consumer, added[consumer].edges[edge as usize].need));
        head = consumer;
    }
    for &(consumer, need) in chain.iter().rev() {
        error = error.detail(added.step(consumer, need));
    }
    for &&(consumer, need, _) in &needs[1..needs.len().min(CONSUMERS)] {
        error = error.detail(format_args!("also, {}", added.step(consumer, need)));
    }
    if needs.len() > CONSUMERS {
        error = error.detail(format_args!("and {} more", needs.len() - CONSUMERS));
    }
    error
}

#[cold]
pub(super) fn refusal(
    catalog: &Catalog,
    lookalikes: &Lookalikes,
    query: Query<'_>,
    why: &Refusal,
) -> Error {
    match why {
        Refusal::Missing => hints::missing(catalog, lookalikes, query),
        Refusal::Forbidden => forbidden(catalog, query),
        Refusal::Ambiguous([tied, _]) => {
            // For a `Keyed`, the ambiguity is under one of its keys.
            let key = catalog[tied.declaration].declaration.key();
            let query = Query { key, amount: Amount::One, ..query };
            let rivals = catalog.candidates(query, false).unwrap_or_default();
            let (wanted, count) = (Wanted(query.ty, key), rivals.len());
            let headline =
                format_args!("{wanted} has {count} registrations, and only one is wanted");
            help_to_choose(ambiguous(catalog, headline, &rivals), query, *tied, &rivals)
        }
    }
}

/// `tied` is one of the strongest `rivals`.
fn help_to_choose(error: Error, query: Query<'_>, tied: Offer, rivals: &[Offer]) -> Error {
    let (ty, tied) = (query.ty, tied.rank);
    let primaries = rivals.iter().filter(|rival| rival.rank.is_primary).count();
    let fix = if tied.is_primary && query.key.is_none() {
        format_args!("{primaries} of them are `.primary()`: keep that on one")
    } else if tied.is_composite {
        format_args!("several of them are `.composite()`: keep that on one")
    } else if tied.is_instantiation {
        format_args!("name the impl that is meant, as `Generic<{ty}, Marker>`")
    } else if query.key.is_some() {
        format_args!("give each its own key, or mark one as `.fallback()` or `.replacing()`")
    } else {
        format_args!(
            "mark one as `.primary()` (or `.replacing()`, in a test), tell them apart with `.keyed(..)`, or take all as `Vec<Arc<{ty}>>`"
        )
    };
    error.help(fix)
}

pub(super) fn ambiguous(catalog: &Catalog, headline: Arguments<'_>, rivals: &[Offer]) -> Error {
    // Every site is named, but a loop that registers thousands has only one.
    let mut lines = Set::new();
    for rival in rivals {
        let filed = &catalog[rival.declaration];
        let marker = catalog[filed.unit].instantiation.map(|instantiation| instantiation.marker);
        lines.insert(
            match marker.filter(|&marker| rival.rank.is_instantiation || marker != Type::of::<()>())
            {
                Some(marker) => {
                    format!("candidate: {}, for the marker `{marker}`", filed.declaration)
                }
                None => format!("candidate: {}", filed.declaration),
            },
        );
    }
    let error = Error::new(ErrorKind::Ambiguous, headline);
    lines.entries().iter().fold(error, |error, (line, ())| error.detail(line))
}

fn forbidden(catalog: &Catalog, query: Query<'_>) -> Error {
    // The restrictions of a replacement stand in for those of what it displaces.
    let is_replacement = |offer: &Offer| offer.rank.precedence == Precedence::Replacing;
    let is_replaced = catalog
        .offered(query, true)
        .iter()
        .any(|offer| offer.rank.is_restricted && is_replacement(offer));
    let mut hidden = catalog.offered(query, is_replaced);
    retain(&mut hidden, &mut |offer| {
        offer.rank.is_restricted && is_replacement(&offer) == is_replaced
    });
    hidden.truncate(phrase::LIMIT + 1);
    let hidden = hidden.iter().map(|offer| &*catalog[offer.declaration].declaration);

    let rules = || hidden.clone().filter_map(|hidden| hidden.rule.as_deref());
    let owners = || rules().filter_map(|rule| rule.private_to);
    let own = query.consumer.map(|consumer| consumer.module);
    let mut modules = ModuleNumbers::default();
    owners().chain(own).for_each(|module| modules.add(module));
    let rule = |position| rules().nth(position).map(|rule| describe_rule(rule, &modules));
    let restrictions = phrase::list(hidden.len(), &|position| rule(position).unwrap_or_default());
    let headline = format_args!("{} is {restrictions}", Wanted(query.ty, query.key));
    let mut error = Error::new(ErrorKind::Forbidden, headline);
    for hidden in hidden.clone().take(phrase::LIMIT) {
        error = error.detail(format_args!("registered as {hidden}"));
    }

    // Naming both in one message keeps the parts of their paths that tell them apart.
    let bare = |module: Module| module.name().map(Names::bare);
    let has_namesake = |&own: &Module| {
        bare(own).is_some() && owners().any(|owner| owner.id != own.id && bare(owner) == bare(own))
    };
    if let Some(own) = own.filter(has_namesake) {
        let own = modules.describe(own);
        error = error.detail(format_args!(
            "the consumer is in {own}: each `install` is a module of its own"
        ));
    }
    if owners().next().is_some() {
        error = error.help(if query.unit == UnitId::APPLICATION {
            "depend on it only from that module's registrations, or remove `.private()`"
        } else {
            "a `GenericService` registers as a module of its own: remove `.private()`, and hide the type with Rust's own visibility"
        });
    }
    if rules().all(|rule| rule.only_for.is_empty()) {
        return error;
    }
    let is_named = |role| !matches!(role, Role::Call | Role::Requirement { .. });
    match query.consumer.filter(|consumer| is_named(consumer.role)) {
        Some(consumer) => error.help(format_args!(
            "allow this consumer with `.only_for::<{}>()`",
            consumer.implementation
        )),
        None => error.help("reach it through one of those consumers, or remove `.only_for`"),
    }
}

fn describe_rule(rule: &Rule, modules: &ModuleNumbers) -> String {
    let consumers = phrase::types(&rule.only_for);
    match rule.private_to.map(|module| modules.describe(module)) {
        Some(module) if consumers.is_empty() => format!("private to {module}"),
        Some(module) => format!("private to {module} and only for {consumers}"),
        None => format!("only for {consumers}"),
    }
}

/// Reports each `#[inject(owned)]` that cannot move what it is bound to.
pub(super) fn unowned(added: &Additions<'_>, findings: &mut Findings) {
    for (id, service) in added.iter() {
        for &edge in service.edges.iter().filter(|&&edge| service.need(edge).is_owned) {
            if let Some(problem) = not_owned(service.need(edge).ty, &added[edge.to].declaration) {
                let problem = findings.along(added, &[(id, edge)], problem);
                findings.report(problem);
            }
        }
    }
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
    let headline = format_args!("`#[inject(owned)]` cannot move `{wanted}`, which {why}");
    Some(Error::new(ErrorKind::NoEffect, headline).detail(target).help(format_args!(
        "take an `Arc<{wanted}>` or use `#[inject(clone)]`, or register it as a plain `Transient`"
    )))
}
