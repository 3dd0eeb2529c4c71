//! Binds a `Keyed` to one service under each of its keys.

use super::{Binder, Feature, Lookup, Order};
use crate::catalog::{Catalog, Offer, Refusal};
use crate::model::Amount;

pub(crate) struct KeyedNeeds;

impl Feature for KeyedNeeds {
    fn order(&self) -> Order {
        Order::KeyedNeeds
    }

    fn bind(&self, binder: &mut Binder<'_>, lookup: Lookup<'_>) -> bool {
        let (catalog, query) = (binder.catalog, lookup.query);
        let Amount::Keys(key_type) = query.amount else { return false };
        match catalog.choose_each_key(query, key_type) {
            Ok(offers) => {
                binder.accept(lookup, &offers);
                if let Some(clash) = clash(catalog, &offers) {
                    binder.refuse(lookup, clash);
                }
            }
            Err(refusal) => binder.refuse(lookup, refusal),
        }
        for key in catalog.other_keys(query) {
            binder.pass_over(lookup, key);
        }
        true
    }
}

/// The first key under which more than one service is offered.
fn clash(catalog: &Catalog, offers: &[Offer]) -> Option<Refusal> {
    let is_clash = |pair: &&[Offer]| catalog.key_of(pair[0]) == catalog.key_of(pair[1]);
    let rivals = offers.windows(2).find(is_clash)?;
    Some(Refusal::Ambiguous(rivals.to_vec()))
}
