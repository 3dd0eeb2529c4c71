//! Which decorators a consumer gets around a registration.

use super::{Catalog, Offer, Offers, Query, UnitId};
use crate::model::{Declaration, DeclarationId, Precedence};

/// The decorators of one unit. They are found by type, key and visibility, as registrations are.
#[derive(Clone, Default)]
pub(super) struct Decorators {
    for_one_key: Offers,
    blanket: Offers,
}

impl Decorators {
    /// A decorator that does not take what it wraps is an error, and wraps nothing.
    pub(super) fn add(&mut self, decorator: &Declaration, offer: Offer) {
        if decorator.needs.iter().any(|need| decorator.wraps_through(need)) {
            let offers =
                if decorator.is_blanket { &mut self.blanket } else { &mut self.for_one_key };
            offers.add(decorator, offer);
        }
    }
}

impl Catalog {
    #[inline]
    pub(crate) fn has_decorators(&self, sight: &[UnitId]) -> bool {
        let mut decorators = sight.iter().map(|&unit| &self[unit].decorators);
        decorators.any(|it| !it.blanket.is_empty() || !it.for_one_key.is_empty())
    }

    /// The decorators that wrap `offer` for whoever asks `query`, innermost first.
    pub(crate) fn decorators_of(&self, offer: Offer, query: Query<'_>) -> Vec<DeclarationId> {
        let (home, key) = (self[offer.declaration].unit, self[offer.declaration].declaration.key());
        let mut visible = Vec::new();
        for &unit in query.sight {
            let (Decorators { for_one_key, blanket }, first) =
                (&self[unit].decorators, visible.len());
            let groups = [for_one_key.group(query.ty, key), blanket.group(query.ty, None)];
            for group in groups.into_iter().flatten() {
                group.add_visible(query.consumer, false, &mut visible);
            }
            visible[first..]
                .sort_by_key(|it| (self[self[it.declaration].unit].published_at, it.declaration));
        }
        // A public fallback may belong to every instantiation of an impl, and not only to its home.
        let is_shared = offer.rank.precedence == Precedence::Fallback
            && !offer.rank.is_restricted
            && !offer.rank.is_instantiation;
        let applies = |&id: &DeclarationId| {
            let unit = self[id].unit;
            unit == UnitId::APPLICATION
                || is_shared
                || self[id].declaration.module.interface == Some(query.ty)
                || self.sight_of_unit(unit).contains(&home)
        };
        let mut decorators: Vec<_> =
            visible.iter().map(|offer| offer.declaration).filter(applies).collect();
        // A generic service's own decorators are part of it, so all others go around them.
        decorators.sort_by_key(|&decorator| {
            let unit = self[decorator].unit;
            (unit == UnitId::APPLICATION, unit != home && !is_shared)
        });
        decorators
    }

    /// Whether anything is registered that the decorator `id` is for, whoever may see either.
    pub(crate) fn has_something_to_wrap(&self, id: DeclarationId) -> bool {
        let decorator = &self[id].declaration;
        let ty = decorator.views[0].ty;
        // A trait's own module came with a registration, which may be removed or out of its sight.
        decorator.module.interface == Some(ty)
            || self.sight_of_unit(self[id].unit).iter().any(|&unit| {
                let offers = &self[unit].offers;
                (decorator.is_blanket && offers.has(ty))
                    || !offers.of(ty, decorator.key(), true).is_empty()
            })
    }
}
