//! Lists the offers and the keys that a query is about, for the rule to choose from.

use super::offers::Group;
use super::{Catalog, Offer, Query};
use crate::error::phrase;
use crate::model::{Amount, Key, Precedence, Set};

impl Catalog {
    /// The keys that the wanted type is offered under, visible or not.
    pub(crate) fn keys<'a>(&'a self, query: Query<'a>) -> impl Iterator<Item = &'a Key> {
        query.sight.iter().flat_map(move |&unit| self[unit].offers.keys(query.ty))
    }

    /// A few of the offers that a `Keyed` sees, but passes over for the type of their key.
    pub(crate) fn passed_over(&self, query: Query<'_>) -> Vec<Offer> {
        let is_other = |key: &Key| query.amount != Amount::Keys(key.erased().ty());
        let visible = self.visible(query, false).into_iter();
        visible.filter(|&it| self.key_of(it).is_some_and(is_other)).take(phrase::LIMIT).collect()
    }

    /// How many offers of the wanted type there are in sight, under any key or none.
    pub(crate) fn count(&self, query: Query<'_>) -> usize {
        let offers = query.sight.iter().map(|&unit| &self[unit].offers);
        let groups = offers.flat_map(|it| [it.group(query.ty, None), it.under_any_key(query.ty)]);
        groups.flatten().map(|group| group.all.offers(false).len()).sum()
    }

    pub(crate) fn key_of(&self, offer: Offer) -> Option<&Key> {
        self[offer.declaration].declaration.key.as_ref()
    }

    /// Enough of the offers that `query` asks about to have each rank, visible or not.
    pub(crate) fn offered<'a>(&'a self, query: Query<'a>) -> impl Iterator<Item = Offer> {
        self.groups(query).flat_map(|group| group.all.offers(true)).copied()
    }

    /// The offers that the consumer may see, which is step 1 of the rule.
    pub(super) fn visible(&self, query: Query<'_>, is_single: bool) -> Vec<Offer> {
        let mut visible = Vec::new();
        for group in self.groups(query) {
            group.add_visible(query.consumer, is_single, &mut visible);
        }
        // Several instantiations may offer one and the same fallback.
        let mut seen = Set::default();
        visible.retain(|&offer| {
            offer.rank.is_explicit
                || offer.rank.precedence != Precedence::Fallback
                || seen.insert(offer.declaration)
        });
        visible
    }

    /// The offers of the wanted type and key, or keys, in each unit in sight.
    pub(crate) fn groups<'a>(&'a self, query: Query<'a>) -> impl Iterator<Item = &'a Group> {
        query.sight.iter().filter_map(move |&unit| match query.amount {
            Amount::Keys(_) => self[unit].offers.under_any_key(query.ty),
            _ => self[unit].offers.group(query.ty, query.key),
        })
    }
}
