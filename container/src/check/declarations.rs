//! Problems that lie in a declaration, or between those of one unit, whoever their consumers are.

use std::fmt::Arguments;

use super::bind::Binding;
use super::{Findings, Start, explain};
use crate::catalog::{Catalog, List, Offer, UnitId, retain};
use crate::error::phrase::{self, Wanted};
use crate::error::{Error, ErrorKind};
use crate::model::{
    Declaration, DeclarationId, Lifetime, Precedence, Role, Set, Stage, Type, sort_by_pair,
};

/// Returns the registrations that it has reported as duplicates.
pub(super) fn check(
    catalog: &Catalog,
    binding: &Binding,
    start: Start<'_>,
    findings: &mut Findings,
) -> Set<u32> {
    // Only these can be wrong with no consumer, and most registries have none.
    let mut special = Vec::new();
    for &(unit, ()) in binding.units.entries() {
        for id in catalog[unit].declarations() {
            let declaration = &*catalog[id].declaration;
            if declaration.role == Role::Decorator || must_be_unique(declaration) {
                special.push((id, declaration));
            }
        }
    }
    let decorators =
        || special.iter().filter(|(_, declaration)| declaration.role == Role::Decorator);

    for &(id, replacement) in &special {
        if replacement.precedence == Precedence::Replacing && !has_target(catalog, id) {
            findings.report(nothing_to_replace(replacement));
        }
    }
    for service in &binding.services {
        report_mistakes(&service.declaration, findings);
    }
    decorators().for_each(|(_, decorator)| report_mistakes(decorator, findings));
    for service in &binding.services {
        check_hooks(&service.declaration, findings);
        if let (Role::ScopeValue { inserted }, false) =
            (service.declaration.role, matches!(start, Start::Application))
        {
            findings.report(late_scope_value(&service.declaration, inserted));
        }
    }
    let mut duplicates = Duplicates::default();
    for &(id, _) in special.iter().filter(|(_, declaration)| must_be_unique(declaration)) {
        duplicates.check(catalog, id, findings);
    }
    decorators().for_each(|&(id, _)| check_decorator(catalog, id, findings));
    duplicates.reported
}

fn must_be_unique(declaration: &Declaration) -> bool {
    declaration.key.is_some() || declaration.precedence == Precedence::Replacing
}

fn report_mistakes(declaration: &Declaration, findings: &mut Findings) {
    for (what, fix) in &declaration.mistakes {
        findings.report(no_effect(declaration, format_args!("{what}")).help(fix));
    }
}

#[cold]
fn no_effect(declaration: &Declaration, headline: Arguments<'_>) -> Error {
    Error::new(ErrorKind::NoEffect, headline).detail(declaration)
}

fn has_target(catalog: &Catalog, replacement: DeclarationId) -> bool {
    let sight = catalog.rivals_of(catalog[replacement].unit);
    catalog.views(replacement).any(|view| catalog.displaces(replacement, view, &sight))
}

fn nothing_to_replace(replacement: &Declaration) -> Error {
    let view =
        |position: usize| format!("{}", Wanted(replacement.views[position], replacement.key()));
    let views = phrase::list(replacement.views.len(), &view);
    let is_pointer = |view: &Type| view.name().starts_with("alloc::sync::Arc<");
    no_effect(replacement, format_args!("`replacing` has no target: nothing else is registered as {views}"))
        .help(if replacement.views.iter().any(is_pointer) {
            "to replace what the `Arc` holds, put `.flatten()` first in the chain"
        } else {
            "give it the same `.provides` and `.keyed` as the registration to replace, or remove `.replacing()`"
        })
}

/// Reports the first hook of a service that would never run.
fn check_hooks(service: &Declaration, findings: &mut Findings) {
    if service.has_hook == [false; Stage::ALL.len()] {
        return;
    }
    for &stage in Stage::ALL.iter().filter(|&&stage| service.has_hook(stage)) {
        let (why, fix) = match (service.lifetime, stage) {
            (Lifetime::Transient | Lifetime::Singleton, Stage::Success) => {
                ("only a scope completes", "make it scoped, or use `on_stop` on a singleton")
            }
            (Lifetime::Transient, _) => (
                "the container does not keep transients",
                "make it a singleton, or do the work in its factory and its `Drop`",
            ),
            (Lifetime::Scoped, Stage::Start) => (
                "`start()` builds only singletons",
                "make it a singleton, or do the work in an `async_factory`",
            ),
            (Lifetime::Scoped, Stage::Stopping) => (
                "`shutdown()` runs it only for singletons",
                "make it a singleton, or use `on_stop`",
            ),
            (Lifetime::Singleton, Stage::Start) if service.is_on_demand => (
                "`start()` does not build an `on_demand` singleton",
                "do the work in its factory, or remove `.on_demand()`",
            ),
            _ => continue,
        };
        let (hook, name) = (stage.name(), service.implementation);
        let headline = format_args!("the `{hook}` hook of `{name}` would never run: {why}");
        return findings.report(no_effect(service, headline).help(fix));
    }
}

/// A scope takes only the values that `build()` knew of.
fn late_scope_value(service: &Declaration, inserted: Type) -> Error {
    let headline = format_args!(
        "the scope value `{inserted}` is declared after `build()`, too late to be inserted"
    );
    let fix =
        "move `scope_value` out of `GenericService::register`, to where the registry is filled";
    no_effect(service, headline).help(fix)
}

fn check_decorator(catalog: &Catalog, id: DeclarationId, findings: &mut Findings) {
    let decorator = &catalog[id].declaration;
    let ty = decorator.views[0];
    if !decorator.needs.iter().any(|need| decorator.wraps_through(need)) {
        let headline =
            format_args!("the decorator of `{ty}` does not take the service that it wraps");
        let fix = format_args!("give it a field or parameter `Arc<{ty}>`");
        findings.report(no_effect(decorator, headline).help(fix));
    } else if !catalog
        .sight_of_unit(catalog[id].unit)
        .iter()
        .any(|&unit| catalog[unit].offers.has(ty))
    {
        let error =
            no_effect(decorator, format_args!("the decorator of `{ty}` has nothing to wrap"));
        findings.report(error.help(format_args!("register `{ty}`, or remove the decorator")));
    }
}

/// For the same consumers, one key names one registration and a service has one replacement.
#[derive(Default)]
struct Duplicates {
    reported: Set<u32>,
    /// The groups that were searched, each by its first offer.
    searched: Set<(UnitId, DeclarationId, u32)>,
}

impl Duplicates {
    /// Searches the groups that `id` is in.
    fn check(&mut self, catalog: &Catalog, id: DeclarationId, findings: &mut Findings) {
        let (unit, declaration) = (catalog[id].unit, &catalog[id].declaration);
        for &ty in &declaration.views {
            let wanted = Wanted(ty, declaration.key());
            let Some(group) = catalog[unit].offers.group(ty, wanted.1) else { continue };
            let &[first, _, ..] = group.all.offers(false) else { continue };
            if !self.searched.insert((unit, first.declaration, first.view)) {
                continue;
            }
            let mut clashes = Vec::new();
            for list in group.by_audience() {
                for &is_composite in &[true, false] {
                    let rivals = equals(catalog, list, wanted.1.is_some(), is_composite);
                    if rivals.len() > 1 {
                        clashes.push(rivals);
                    }
                }
            }
            sort_by_pair(&mut clashes, |clash| (clash[0].declaration.0, clash[1].declaration.0));
            for clash in &clashes {
                let before = self.reported.len();
                for offer in clash {
                    self.reported.insert(offer.declaration.0);
                }
                if self.reported.len() > before {
                    findings.report(duplicate(catalog, &wanted, clash));
                }
            }
        }
    }
}

/// The composites of `list`, or its other offers, of which there may be only one.
#[inline(never)]
fn equals(catalog: &Catalog, list: &List, is_keyed: bool, is_composite: bool) -> Vec<Offer> {
    let mut offers = list.offers(false).to_vec();
    retain(&mut offers, &mut |offer| {
        offer.rank.is_composite == is_composite
            && (is_keyed || offer.rank.precedence == Precedence::Replacing)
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
    explain::ambiguous(catalog, headline, rivals).help(fix)
}
