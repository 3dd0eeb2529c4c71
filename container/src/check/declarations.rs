//! Problems that lie in a declaration, or between those of one unit, whoever their consumers are.

use rustc_hash::FxHashSet;

use super::bind::Binding;
use super::{Start, explain};
use crate::catalog::{Catalog, Offer, UnitId};
use crate::error::{Error, ErrorKind, phrase};
use crate::model::{
    Declaration, DeclarationId, Key, Lifetime, Precedence, Role, Stage, Type, sort_by_pair,
};

/// Adds to `problems`, and returns the registrations that it has reported as duplicates.
pub(super) fn check(
    catalog: &Catalog,
    binding: &Binding,
    start: Start<'_>,
    problems: &mut Vec<Error>,
) -> FxHashSet<DeclarationId> {
    let of_units = || {
        let ids = binding.units.iter().flat_map(|&unit| catalog[unit].declarations());
        ids.map(|id| (id, &catalog[id].declaration))
    };
    let decorators = || of_units().filter(|(_, declaration)| declaration.role == Role::Decorator);

    for (id, replacement) in of_units() {
        if replacement.precedence == Precedence::Replacing && !has_target(catalog, id) {
            problems.push(nothing_to_replace(replacement));
        }
    }
    let in_use = binding.bound.iter().map(|bound| &bound.declaration);
    for declaration in in_use.chain(decorators().map(|(_, declaration)| declaration)) {
        for (what, fix) in &declaration.mistakes {
            problems.push(no_effect(declaration, what.clone()).help(*fix));
        }
    }
    for bound in &binding.bound {
        problems.extend(idle_hook(&bound.declaration));
        if !matches!(start, Start::Application) {
            problems.extend(late_scope_value(&bound.declaration));
        }
    }
    let mut duplicates = Duplicates::default();
    for (id, declaration) in of_units() {
        if declaration.key.is_some() || declaration.precedence == Precedence::Replacing {
            duplicates.check(catalog, id, problems);
        }
    }
    problems.extend(decorators().filter_map(|(id, _)| idle_decorator(catalog, id)));
    duplicates.reported
}

fn no_effect(declaration: &Declaration, headline: String) -> Error {
    Error::new(ErrorKind::NoEffect, headline).details([declaration.to_string()])
}

fn has_target(catalog: &Catalog, replacement: DeclarationId) -> bool {
    let sight = catalog.rivals_of(catalog[replacement].unit);
    catalog.views(replacement).any(|view| {
        let rank = catalog.offer_of(replacement, view).rank;
        catalog.rivals(replacement, view, &sight).any(|rival| rank.replaces(rival.rank))
    })
}

fn nothing_to_replace(replacement: &Declaration) -> Error {
    let key = replacement.key.as_ref().map(Key::erased);
    let views = phrase::list(replacement.views.iter().map(|&view| phrase::wanted(view, key)));
    let is_pointer = |view: &Type| view.name().starts_with("alloc::sync::Arc<");
    no_effect(replacement, format!("`replacing` has no target: nothing else is registered as {views}"))
        .help(if replacement.views.iter().any(is_pointer) {
            "to replace what the `Arc` holds, put `.flatten()` first in the chain"
        } else {
            "give it the same `.provides` and `.keyed` as the registration to replace, or remove `.replacing()`"
        })
}

/// The first hook of a service that would never run.
fn idle_hook(service: &Declaration) -> Option<Error> {
    let mut stages = Stage::ALL.into_iter().filter(|&stage| service.has_hook(stage));
    stages.find_map(|stage| {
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
            _ => return None,
        };
        let (hook, name) = (stage.name(), service.implementation);
        let headline = format!("the `{hook}` hook of `{name}` would never run: {why}");
        Some(no_effect(service, headline).help(fix))
    })
}

/// A scope takes only the values that `build()` knew of.
fn late_scope_value(service: &Declaration) -> Option<Error> {
    let Role::ScopeValue { inserted } = service.role else { return None };
    let headline = format!(
        "the scope value `{inserted}` is declared after `build()`, too late to be inserted"
    );
    let fix =
        "move `scope_value` out of `GenericService::register`, to where the registry is filled";
    Some(no_effect(service, headline).help(fix))
}

fn idle_decorator(catalog: &Catalog, id: DeclarationId) -> Option<Error> {
    let decorator = &catalog[id].declaration;
    let ty = decorator.views[0];
    if !decorator.needs.iter().any(|need| decorator.wraps_through(need)) {
        let headline = format!("the decorator of `{ty}` does not take the service that it wraps");
        let fix = format!("give it a field or parameter `Arc<{ty}>`");
        return Some(no_effect(decorator, headline).help(fix));
    }
    let is_offered = |&unit: &UnitId| catalog[unit].offers.of_type(ty).next().is_some();
    (!catalog.sight_of_unit(catalog[id].unit).iter().any(is_offered)).then(|| {
        no_effect(decorator, format!("the decorator of `{ty}` has nothing to wrap"))
            .help(format!("register `{ty}`, or remove the decorator"))
    })
}

/// For the same consumers, one key names one registration and a service has one replacement.
#[derive(Default)]
struct Duplicates {
    reported: FxHashSet<DeclarationId>,
    /// The groups that were searched, each by its first offer.
    searched: FxHashSet<(UnitId, DeclarationId, u32)>,
}

impl Duplicates {
    /// Searches the groups that `id` is in.
    fn check(&mut self, catalog: &Catalog, id: DeclarationId, problems: &mut Vec<Error>) {
        let (unit, declaration) = (catalog[id].unit, &catalog[id].declaration);
        let key = declaration.key.as_ref().map(|key| key.erased() as _);
        for &ty in &declaration.views {
            let Some(group) = catalog[unit].offers.group(ty, key) else { continue };
            let &[first, _, ..] = group.all.offers(false) else { continue };
            if !self.searched.insert((unit, first.declaration, first.view)) {
                continue;
            }
            let mut clashes: Vec<Vec<Offer>> = Vec::new();
            for list in group.by_audience() {
                let counts = |offer: &Offer| {
                    (key.is_some() || offer.rank.precedence == Precedence::Replacing)
                        && !catalog.is_shadowed(offer.declaration, offer.view)
                        && !list.offers(true).iter().any(|other| other.rank.outranks(offer.rank))
                };
                let offers = list.offers(false).iter().copied().filter(counts);
                let (composites, members) = offers.partition(|offer| offer.rank.is_composite);
                clashes.extend(
                    [composites, members].into_iter().filter(|clash: &Vec<_>| clash.len() > 1),
                );
            }
            sort_by_pair(&mut clashes, |clash| (clash[0].declaration.0, clash[1].declaration.0));
            for clash in clashes {
                let count = self.reported.len();
                self.reported.extend(clash.iter().map(|offer| offer.declaration));
                if self.reported.len() > count {
                    problems.push(duplicate(catalog, ty, declaration.key.as_ref(), &clash));
                }
            }
        }
    }
}

fn duplicate(catalog: &Catalog, ty: Type, key: Option<&Key>, rivals: &[Offer]) -> Error {
    let (wanted, count) = (phrase::wanted(ty, key.map(|key| key.erased() as _)), rivals.len());
    let (headline, fix) = match key {
        None => (format!("{wanted} has {count} replacements"), "keep one `.replacing()`"),
        Some(_) => (
            format!("{wanted} has {count} registrations"),
            "give each its own key, or mark one as `.fallback()` or `.replacing()`",
        ),
    };
    explain::ambiguous(catalog, headline, rivals).help(fix)
}
