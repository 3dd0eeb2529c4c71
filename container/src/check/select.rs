//! Applies `replacing` and `fallback`, and lets explicit registrations beat generic ones.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::explain;
use crate::error::{Error, ErrorKind, phrase};
use crate::model::{
    Index, Key, Precedence, Role, Rule, Service, Site, Target, Targets, Type, View, Wiring,
};

/// Indexes the views that count, and marks the others, and services left with none, as dead.
///
/// It starts afresh each time, so it can run again after generic services have added to the batch.
pub(crate) fn select(wiring: &mut Wiring) -> Vec<Error> {
    let mut index = Index::with_capacity(wiring.services.len());
    let mut is_contested = false;
    for (id, service) in wiring.ids().zip(&mut wiring.services) {
        if service.role.is_registration() {
            is_contested |= service.precedence != Precedence::Normal || service.is_implicit;
            let rules = service.rule.as_ref().map(|rule| Arc::from([Rule::clone(rule)]));
            for (position, view) in (0..).zip(&mut service.views) {
                view.is_live = true;
                view.rules.clone_from(&rules);
                index.offer(view.ty, service.key.as_ref(), Target { service: id, view: position });
            }
        }
    }
    let problems = if is_contested { settle_contests(wiring, &mut index) } else { Vec::new() };
    wiring.index = index;
    problems
}

fn settle_contests(wiring: &mut Wiring, index: &mut Index) -> Vec<Error> {
    let needs = wiring.services.iter().flat_map(|service| &service.needs);
    let generic: FxHashSet<Type> =
        needs.filter(|need| need.is_generic).map(|need| need.ty).collect();
    let mut problems = Vec::new();
    let mut has_replaced = FxHashSet::default();

    for group in index.groups_mut() {
        let key = group.key.as_ref().map(Key::erased);
        let standing = |service: &Service| standing(service, generic.contains(&group.ty));
        let exists_earlier =
            wiring.batches().skip(1).any(|batch| !batch.index.get(group.ty, key).is_empty());
        let floor = exists_earlier.then_some((true, Precedence::Normal));
        let best =
            group.targets.iter().map(|target| standing(&wiring[target.service])).max().max(floor);
        let mut fallbacks = SharedFallbacks::default();
        let (winners, losers): (Targets, Targets) =
            group.targets.iter().copied().partition(|target| {
                let service = &wiring[target.service];
                Some(standing(service)) == best && !fallbacks.is_repeat(service)
            });

        if best.is_some_and(|(_, precedence)| precedence == Precedence::Replacing) {
            if winners.len() > 1 && key.is_none() {
                let headline = format!("`{}` has {} replacements", group.ty, winners.len());
                problems.push(
                    explain::ambiguous(wiring, headline, &winners).help("keep one `.replacing()`"),
                );
            }
            if !losers.is_empty() {
                has_replaced.extend(winners.iter().map(|winner| winner.service));
                inherit_rules(wiring, &winners, &losers);
            }
        }
        for &loser in &losers {
            wiring.view_mut(loser).is_live = false;
        }
        group.targets = winners;
    }

    for id in wiring.ids() {
        let service = &wiring[id];
        if service.precedence == Precedence::Replacing && !has_replaced.contains(&id) {
            problems.push(nothing_to_replace(service));
        }
        wiring[id].is_live = match service.role {
            Role::Given { to } => wiring[to].is_live,
            Role::Decorator => false,
            _ => service.views.iter().any(|view| view.is_live),
        };
    }
    problems
}

/// Each instantiation of a generic service registers its helpers' fallbacks again, and one is meant.
#[derive(Default)]
struct SharedFallbacks(FxHashMap<(Option<Site>, Type), u32>);

impl SharedFallbacks {
    fn is_repeat(&mut self, service: &Service) -> bool {
        let is_shared = service.is_implicit
            && service.precedence == Precedence::Fallback
            && service.rule.is_none();
        let (registration, module) = ((service.site, service.implementation), service.module.id);
        is_shared && *self.0.entry(registration).or_insert(module) != module
    }
}

/// Within a group, the registrations with the highest standing count.
fn standing(service: &Service, is_generic: bool) -> (bool, Precedence) {
    (!(is_generic && service.is_implicit), service.precedence)
}

/// Lets whoever could use a replaced view use its replacement, unless that has rules of its own.
fn inherit_rules(wiring: &mut Wiring, replacements: &[Target], replaced: &[Target]) {
    // A fallback that another registration had displaced was never anyone's to use.
    let precedence = |target: &Target| wiring[target.service].precedence;
    let highest = replaced.iter().map(precedence).max();
    let replaced = replaced.iter().filter(|target| Some(precedence(target)) == highest);
    let rules: Option<Arc<[Rule]>> =
        replaced.map(|target| wiring[target.service].rule.as_deref().cloned()).collect();
    for &replacement in replacements {
        let view = wiring.view_mut(replacement);
        view.rules = view.rules.take().or_else(|| rules.clone());
    }
}

fn nothing_to_replace(service: &Service) -> Error {
    let key = service.key.as_ref().map(Key::erased);
    let views = phrase::list(service.views.iter().map(|view| phrase::wanted(view.ty, key)));
    let is_pointer = |view: &View| view.ty.name().starts_with("alloc::sync::Arc<");
    Error::new(ErrorKind::NoEffect, format!("`replacing` has no target: nothing else is registered as {views}"))
        .details([service.to_string()])
        .help(if service.views.iter().any(is_pointer) {
            "to replace what the `Arc` holds, put `.flatten()` first in the chain"
        } else {
            "give it the same `.provides` and `.keyed` as the registration to replace, or remove `.replacing()`"
        })
}

/// One key names one registration, whether or not anything uses it.
pub(super) fn duplicate_keys(wiring: &Wiring) -> impl Iterator<Item = Error> {
    wiring.index.groups().iter().filter(|group| group.key.is_some() && group.targets.len() > 1).map(
        |group| {
            let wanted = phrase::wanted(group.ty, group.key.as_ref().map(Key::erased));
            explain::ambiguous(
                wiring,
                format!("{wanted} has {} registrations", group.targets.len()),
                &group.targets,
            )
            .help("give each its own key, or mark one as `.fallback()` or `.replacing()`")
        },
    )
}
