//! Turns a refusal into an error that says how to fix it.

use std::fmt::Arguments;

use super::bind::Refused;
use super::{Additions, Checking, Consumers, Findings, Start, hints, restrictions};
use crate::catalog::{Catalog, Offer, Query, Refusal};
use crate::error::phrase::Wanted;
use crate::error::{Error, ErrorKind};
use crate::model::{Amount, Map, ServiceId, Set, Type};

/// How many consumers a problem names, and how far it follows the first one towards a root.
const CONSUMERS: usize = 5;

pub(super) fn check(checking: &Checking<'_>, findings: &mut Findings) {
    let bound = checking.bound;
    if let (Start::Lookup(query), Some(why)) = (checking.start, &bound.refused_lookup) {
        findings.report(refusal(checking, query, why));
    }
    if !bound.refused.is_empty() {
        report_needs(checking, &bound.refused, findings);
    }
    if !bound.left_out.is_empty() {
        report_left_out(checking, findings);
    }
}

/// Reports what a later call needs of the services that `build_for` has left out.
fn report_left_out(checking: &Checking<'_>, findings: &mut Findings) {
    let (added, left_out) = (&checking.added, &checking.bound.left_out);
    let consumers = Consumers::new(added);
    for &id in left_out {
        let service = &added[id].declaration;
        if added[id].wraps.is_some_and(|inner| left_out.contains(&inner.service)) {
            continue;
        }
        let headline = format!("`{}` was left out by `build_for`", service.implementation);
        let steps = consumers.of(added.place(id)).take(CONSUMERS);
        let error =
            steps.fold(Error::new(ErrorKind::Missing, headline), |error, (consumer, at)| {
                error.detail(added.step(consumer, added[consumer].bindings[at as usize].need))
            });
        findings.report(error.detail(service).help(format!(
            "add what this call asks for to the shape of `build_for`, as in `build_for::<(Arc<{}>, ..)>()`",
            service.views[0].ty
        )));
    }
}

/// Reports the needs that have no answer, and each cause once.
fn report_needs(checking: &Checking<'_>, refused: &[Refused], findings: &mut Findings) {
    let (catalog, added) = (checking.catalog, &checking.added);
    let named_levels: Set<_> =
        added.services.iter().filter_map(|service| service.declaration.per).collect();
    let mut causes: Map<_, Vec<&Refused>> = Map::default();
    for refused @ (id, position, why) in refused {
        findings.faulty.insert((*id, *position));
        let need = &added[*id].declaration.needs[*position as usize];
        let is_reported = match why {
            Refusal::Ambiguous(rivals) => {
                rivals
                    .iter()
                    .filter(|rival| findings.duplicates.contains(&rival.declaration))
                    .count()
                    > 1
            }
            // The check of scopes reports an undeclared level, with the right fix.
            Refusal::Missing => {
                named_levels.contains(&need.ty) && catalog.levels.get(need.ty).is_none()
            }
            Refusal::Forbidden => false,
        };
        if !is_reported {
            causes
                .entry((need.ty, &need.key, std::mem::discriminant(why)))
                .or_default()
                .push(refused);
        }
    }

    let consumers = Consumers::new(added);
    for needs in causes.values() {
        let &(id, position, ref why) = needs[0];
        let (source, consumer) = (added[id].source, &added[id].declaration);
        let need = &consumer.needs[position as usize];
        let sight = catalog.sight_of_need(source, position, need);
        let query = Query::of_need(consumer, need, catalog[source].unit, &sight);
        let error = refusal(checking, query, why);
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
    while let Some((consumer, binding)) = consumers.of(added.place(head)).next()
        && chain.len() <= CONSUMERS
        && chain.iter().all(|&(seen, _)| seen != consumer)
    {
        chain.push((consumer, added[consumer].bindings[binding as usize].need));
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
fn refusal(checking: &Checking<'_>, query: Query<'_>, why: &Refusal) -> Error {
    let catalog = checking.catalog;
    match why {
        Refusal::Missing => hints::missing(catalog, checking.lookalikes, query),
        Refusal::Forbidden => restrictions::forbidden(catalog, query),
        Refusal::Ambiguous(tied) => {
            // For a `Keyed`, the ambiguity is under one of its keys.
            let key = catalog[tied[0].declaration].declaration.key();
            let query = Query { key, amount: Amount::One, ..query };
            let rivals = catalog.candidates(query, false, &mut |_, _| {}).unwrap_or_default();
            let (wanted, count) = (Wanted(query.ty, key), rivals.len());
            let headline =
                format_args!("{wanted} has {count} registrations, and only one is wanted");
            help_to_choose(ambiguous(catalog, headline, &rivals), query, tied[0], &rivals)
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
    let mut lines = Set::default();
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
    lines.iter().fold(error, Error::detail)
}
