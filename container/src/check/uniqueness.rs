//! For the same consumers, one key names one registration, and a service has one replacement.

use super::declarations::no_effect;
use super::{Checking, Findings, refusals};
use crate::catalog::{Catalog, List, Offer, UnitId};
use crate::error::Error;
use crate::error::phrase::{self, Wanted};
use crate::model::{Declaration, DeclarationId, Set, Type};

pub(super) fn check(checking: &Checking<'_>, findings: &mut Findings) {
    let (catalog, mut searched) = (checking.catalog, Set::default());
    let unique = checking.concerns(|it| {
        it.role.is_registration() && (it.precedence.is_replacing() || it.key.is_some())
    });
    for &(id, declaration) in &unique {
        if declaration.precedence.is_replacing() && !has_target(catalog, id) {
            findings.report(nothing_to_replace(declaration));
        }
    }
    for &(id, _) in &unique {
        find_duplicates(catalog, id, &mut searched, findings);
    }
}

fn has_target(catalog: &Catalog, replacement: DeclarationId) -> bool {
    let sight = catalog.rivals_of(catalog[replacement].unit);
    catalog.views(replacement).any(|view| catalog.displaces(replacement, view, &sight))
}

fn nothing_to_replace(replacement: &Declaration) -> Error {
    let views = phrase::list(replacement.types().map(|ty| Wanted(ty, replacement.key())));
    let is_pointer = |view: Type| view.name().starts_with("alloc::sync::Arc<");
    no_effect(replacement, format_args!("`replacing` has no target: nothing else is registered as {views}"))
        .help(if replacement.types().any(is_pointer) {
            "to replace what the `Arc` holds, put `.flatten()` first in the chain"
        } else {
            "give it the same `.provides` and `.keyed` as the registration to replace, or remove `.replacing()`"
        })
}

/// Searches the groups that `id` is in. `searched` knows each earlier group by its first offer.
fn find_duplicates(
    catalog: &Catalog,
    id: DeclarationId,
    searched: &mut Set<(UnitId, DeclarationId, u32)>,
    findings: &mut Findings,
) {
    let (unit, declaration) = (catalog[id].unit, &catalog[id].declaration);
    for ty in declaration.types() {
        let wanted = Wanted(ty, declaration.key());
        let Some(group) = catalog[unit].offers.group(ty, wanted.1) else { continue };
        let &[first, _, ..] = group.all.offers(false) else { continue };
        if !searched.insert((unit, first.declaration, first.view)) {
            continue;
        }
        let mut clashes = Vec::new();
        for list in group.by_audience() {
            for is_composite in [true, false] {
                let rivals = equals(catalog, list, wanted.1.is_some(), is_composite);
                if rivals.len() > 1 {
                    clashes.push(rivals);
                }
            }
        }
        clashes.sort_by_key(|clash| (clash[0].declaration, clash[1].declaration));
        for clash in &clashes {
            let before = findings.duplicates.len();
            for offer in clash {
                findings.duplicates.insert(offer.declaration);
            }
            if findings.duplicates.len() > before {
                findings.report(duplicate(catalog, &wanted, clash));
            }
        }
    }
}

/// The composites of `list`, or its other offers, of which there may be only one.
fn equals(catalog: &Catalog, list: &List, is_keyed: bool, is_composite: bool) -> Vec<Offer> {
    let mut offers = list.offers(false).to_vec();
    offers.retain(|offer| {
        offer.rank.is_composite == is_composite
            && (is_keyed || offer.rank.precedence.is_replacing())
            && !catalog.is_shadowed(offer.declaration, offer.view)
            && !list.offers(true).iter().any(|other| other.rank.outranks(offer.rank))
    });
    offers
}

fn duplicate(catalog: &Catalog, wanted: &Wanted<'_>, rivals: &[Offer]) -> Error {
    let (what, fix) = match wanted.1 {
        None => ("replacements", "keep one `.replacing()`"),
        Some(_) => (
            "registrations",
            "give each its own key, or mark one as `.fallback()` or `.replacing()`",
        ),
    };
    let headline = format_args!("{wanted} has {} {what}", rivals.len());
    refusals::ambiguous(catalog, headline, rivals).help(fix)
}
