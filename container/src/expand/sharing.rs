//! Recognises what several runs of `GenericService` impls register alike, and that is meant once.

use rustc_hash::FxHashMap;

use super::{Expansion, Identity, Known};
use crate::catalog::{Instantiation, UnitId};
use crate::model::{Declaration, DeclarationId, Key, Precedence, Site, Type};
use crate::register::Draft;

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
    /// The fallback of an earlier instantiation that `declaration`, which is filed next, repeats.
    ///
    /// `counts` holds how often each fallback has come up in `unit` so far.
    pub(super) fn repeated_fallback(
        &mut self,
        unit: UnitId,
        declaration: &Declaration,
        counts: &mut FxHashMap<Fallback, u32>,
    ) -> Option<DeclarationId> {
        let own = self.catalog[unit].instantiation;
        if declaration.precedence != Precedence::Fallback
            || declaration.rule.is_some()
            || own.is_some_and(|own| declaration.views.contains(&own.service))
        {
            return None;
        }
        let views = declaration.views.iter().copied();
        let needs = declaration.needs.iter().map(|need| need.ty);
        let types = [declaration.implementation].into_iter().chain(views).chain(needs).collect();
        let first =
            Fallback { site: declaration.site, types, key: declaration.key.clone(), repetition: 0 };
        let repetition = *counts.entry(first.clone()).and_modify(|count| *count += 1).or_default();

        let identity = Identity::Fallback(Box::new(Fallback { repetition, ..first }));
        if let Some(&Known::Declaration(earlier)) = self.known.get(&identity) {
            return Some(earlier);
        }
        self.remember(identity, Known::Declaration(self.catalog.next_id()));
        None
    }

    /// The unit of a sibling instantiation whose impl registered the very services of `draft`.
    ///
    /// Two impls that register each other, such as a reader's and a writer's, share one set.
    pub(super) fn twin(&self, own: Instantiation, draft: &Draft) -> Option<UnitId> {
        let declarations = || draft.services.iter().map(|service| &service.declaration);
        let siblings = declarations().flat_map(|declaration| &declaration.views);
        let mut units = siblings
            .filter(|&&service| service != own.service)
            .filter_map(|&service| self.unit(&Identity::Impl(Instantiation { service, ..own })));
        units.find(|&unit| {
            let theirs =
                || self.catalog[unit].declarations().map(|id| &self.catalog[id].declaration);
            theirs().len() == draft.services.len()
                && declarations().all(|ours| theirs().any(|their| is_alike(ours, their)))
                && declarations().any(|ours| ours.views.contains(&own.service))
        })
    }
}

fn is_alike(first: &Declaration, second: &Declaration) -> bool {
    first.implementation == second.implementation
        && first.lifetime == second.lifetime
        && first.key == second.key
        && first.views.len() == second.views.len()
        && first.views.iter().all(|view| second.views.contains(view))
}
