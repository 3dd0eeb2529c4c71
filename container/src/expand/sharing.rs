//! Recognises what several runs of `GenericService` impls register alike, and that is meant once.

use super::signature::Signature;
use super::{Expansion, Identity, Known};
use crate::catalog::{Instantiation, UnitId};
use crate::model::{Declaration, DeclarationId, Key, Map, Precedence, Set, Site, Type};
use crate::register::{Draft, Drafted};

/// A public fallback helper, as every instantiation of its impl registers it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Fallback {
    site: Option<Site>,
    /// Its implementation, its views and its needs.
    types: Vec<Type>,
    key: Option<Key>,
    /// How many like it the same run has registered before, in a loop.
    repetition: u32,
}

impl Expansion {
    /// The positions among the `services` of `unit` of the fallbacks that instantiations may share.
    ///
    /// One that needs something of its own instantiation is not the same in the next one.
    pub(super) fn shareable(&self, unit: UnitId, services: &[Drafted]) -> Set<usize> {
        let own = self.catalog[unit].instantiation;
        let declaration = |position: usize| &services[position].declaration;
        let is_public_fallback = |&position: &usize| {
            let service = declaration(position);
            service.precedence == Precedence::Fallback
                && service.rule.is_none()
                && !own.is_some_and(|own| service.provides(own.service))
        };
        let (mut shareable, mut unshared): (Vec<_>, Vec<_>) =
            (0..services.len()).partition(is_public_fallback);
        while !shareable.is_empty() && !unshared.is_empty() {
            let types: Set<_> =
                unshared.iter().flat_map(|&position| declaration(position).types()).collect();
            (unshared, shareable) = shareable.into_iter().partition(|&position| {
                let mut needs = declaration(position).needs.iter();
                needs.any(|need| !need.is_given && types.contains(&need.ty))
            });
        }
        shareable.into_iter().collect()
    }

    /// The fallback of an earlier instantiation that `declaration`, which is filed next, repeats.
    ///
    /// `counts` holds how often each fallback has come up in its unit so far.
    pub(super) fn repeated_fallback(
        &mut self,
        declaration: &Declaration,
        counts: &mut Map<Fallback, u32>,
    ) -> Option<DeclarationId> {
        let views = declaration.types();
        let needs = declaration.needs.iter().map(|need| need.ty);
        let types = [declaration.implementation].into_iter().chain(views).chain(needs).collect();
        let first =
            Fallback { site: declaration.site, types, key: declaration.key.clone(), repetition: 0 };
        let count = counts.entry(first.clone()).or_default();
        let repetition = std::mem::replace(count, *count + 1);

        let identity = Identity::Fallback(Box::new(Fallback { repetition, ..first }));
        if let Some(&Known::Declaration(earlier)) = self.known.get(&identity) {
            return Some(earlier);
        }
        self.remember(identity, Known::Declaration(self.catalog.next_id()));
        None
    }

    /// The unit of a sibling instantiation whose impl is known to have registered the very services
    /// of `draft`.
    ///
    /// Two impls that register each other, such as a reader's and a writer's, share one set.
    pub(super) fn twin(&self, own: Instantiation, draft: &Draft) -> Option<UnitId> {
        let types: Set<_> = draft.services.iter().flat_map(|it| it.declaration.types()).collect();
        if !types.contains(&own.service) {
            return None;
        }
        let siblings = types.iter().filter(|&&service| service != own.service);
        let units: Set<_> = siblings
            .filter_map(|&service| self.unit(&Identity::Impl(Instantiation { service, ..own })))
            .filter(|&unit| self.catalog[unit].declarations().len() == draft.services.len())
            .collect();
        let includes: Set<_> = self.includes(draft).into_iter().collect();
        units.into_iter().find(|&unit| {
            let unit = &self.catalog[unit];
            let theirs = unit.declarations().map(|id| &self.drafts[id.0 as usize]);
            includes == unit.includes.iter().copied().collect::<Set<_>>()
                && census(theirs) == census(draft.services.iter())
        })
    }
}

/// How often each signature occurs.
fn census<'a>(lines: impl Iterator<Item = &'a Drafted>) -> Map<Signature<'a>, usize> {
    let mut counts = Map::default();
    lines.for_each(|line| *counts.entry(Signature::of(&line.declaration)).or_default() += 1);
    counts
}
