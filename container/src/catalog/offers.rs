//! The index of one unit: its registrations by type, by key, and by who may see them.
//!
//! A lookup reads only the offers that its consumer may see, and a single lookup only the few that
//! could win. That keeps binding linear where a service has many registrations and many consumers.

use smallvec::SmallVec;

use super::rank::Rank;
use crate::model::{AnyKey, Declaration, DeclarationId, Key, Map, Rule, Type, narrow};

/// One view of one registration.
#[derive(Clone, Copy)]
pub(crate) struct Offer {
    pub declaration: DeclarationId,
    pub view: u32,
    pub rank: Rank,
    /// Its place among the offers of its group.
    pub(super) position: u32,
}

/// The consumers of one module, or of one type, or both. `None` stands for any.
pub(crate) type Audience = (Option<u32>, Option<Type>);

const EVERYONE: Audience = (None, None);

#[derive(Clone, Default)]
pub(crate) struct Offers(Map<Type, OffersOfType>);

#[derive(Clone, Default)]
struct OffersOfType {
    unkeyed: Group,
    keyed: Option<Box<KeyedOffers>>,
}

#[derive(Clone, Default)]
struct KeyedOffers {
    by_key: Map<Key, Group>,
    under_any_key: Group,
}

impl Offers {
    pub(super) fn reserve(&mut self, types: usize) {
        self.0.reserve(types);
    }

    pub(super) fn add(&mut self, declaration: &Declaration, offer: Offer) {
        let offers = self.0.entry(declaration.views[offer.view as usize].ty).or_default();
        let Some(key) = &declaration.key else { return offers.unkeyed.add(declaration, offer) };
        let keyed = offers.keyed.get_or_insert_default();
        keyed.by_key.entry(key.clone()).or_default().add(declaration, offer);
        keyed.under_any_key.add(declaration, offer);
    }

    pub(super) fn types(&self) -> impl Iterator<Item = Type> {
        self.0.keys().copied()
    }

    pub(crate) fn has(&self, ty: Type) -> bool {
        self.of_type(ty).is_some()
    }
    fn of_type(&self, ty: Type) -> Option<&OffersOfType> {
        self.0.get(&ty)
    }

    pub(crate) fn group(&self, ty: Type, key: Option<&dyn AnyKey>) -> Option<&Group> {
        let offers = self.of_type(ty)?;
        match key {
            None => Some(&offers.unkeyed),
            Some(key) => offers.keyed.as_ref()?.by_key.get(key),
        }
    }

    /// The [offers](List::offers) of `ty` under `key`, visible or not.
    pub(crate) fn of(&self, ty: Type, key: Option<&dyn AnyKey>, is_single: bool) -> &[Offer] {
        self.group(ty, key).map_or(&[], |group| group.all.offers(is_single))
    }

    pub(crate) fn under_any_key(&self, ty: Type) -> Option<&Group> {
        Some(&self.of_type(ty)?.keyed.as_ref()?.under_any_key)
    }

    /// Each key of `ty` once, in registration order.
    pub(crate) fn keys(&self, ty: Type) -> impl Iterator<Item = &Key> {
        let keyed = self.of_type(ty).and_then(|offers| offers.keyed.as_ref());
        keyed.into_iter().flat_map(|keyed| keyed.by_key.keys())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// Offers of one type, in registration order.
#[derive(Clone, Default)]
pub(crate) struct Group {
    pub all: List,
    /// Made when the first restricted offer is added.
    by_audience: Option<Box<Map<Audience, List>>>,
}

impl Group {
    fn add(&mut self, declaration: &Declaration, offer: Offer) {
        let offer = Offer { position: narrow(self.all.offers.len()), ..offer };
        if declaration.rule.is_some() || self.by_audience.is_some() {
            self.add_for_audiences(declaration.rule.as_deref(), offer);
        }
        self.all.push(offer);
    }

    #[cold]
    fn add_for_audiences(&mut self, rule: Option<&Rule>, offer: Offer) {
        let lists = self.by_audience.get_or_insert_default();
        if lists.is_empty() {
            for &earlier in &self.all.offers {
                lists.entry(EVERYONE).or_default().push(earlier);
            }
        }
        let module = rule.and_then(|rule| Some(rule.private_to?.id));
        let only_for = rule.map_or(&[][..], |rule| &rule.only_for);
        if only_for.is_empty() {
            lists.entry((module, None)).or_default().push(offer);
        }
        for (position, &ty) in only_for.iter().enumerate() {
            if !only_for[..position].contains(&ty) {
                lists.entry((module, Some(ty))).or_default().push(offer);
            }
        }
    }

    /// Adds the offers that `consumer` may see. `None` stands for a direct call.
    ///
    /// With `is_single`, it may leave out offers that a single lookup would not come to.
    pub(crate) fn add_visible(
        &self,
        consumer: Option<&Declaration>,
        is_single: bool,
        visible: &mut Vec<Offer>,
    ) {
        let Some(lists) = &self.by_audience else {
            return visible.extend_from_slice(self.all.offers(is_single));
        };
        let lists = audiences(consumer).filter_map(|audience| lists.get(&audience));
        let mut found: Vec<_> = lists.flat_map(|list| list.offers(is_single)).copied().collect();
        found.sort_by_key(|offer| offer.position);
        found.dedup_by_key(|offer| offer.position);
        visible.extend_from_slice(&found);
    }

    /// The offers for each set of consumers that the same restriction names.
    pub(crate) fn by_audience(&self) -> impl Iterator<Item = &List> {
        let lists = self.by_audience.iter().flat_map(|lists| lists.values());
        lists.chain(self.by_audience.is_none().then_some(&self.all))
    }
}

/// The audiences that `consumer` is part of.
fn audiences(consumer: Option<&Declaration>) -> impl Iterator<Item = Audience> {
    let own = consumer.into_iter().flat_map(|consumer| {
        let module = Some(consumer.module.id);
        let types = consumer.types().chain([consumer.implementation]).map(Some);
        types.flat_map(move |ty| [(None, ty), (module, ty)]).chain([(module, None)])
    });
    own.chain([EVERYONE])
}

#[derive(Clone, Default)]
pub(crate) struct List {
    offers: SmallVec<[Offer; 1]>,
    /// The first two offers of each rank, once there are more than two offers.
    contenders: Vec<Offer>,
}

impl List {
    fn push(&mut self, offer: Offer) {
        if self.offers.len() == 2 {
            self.contenders.extend_from_slice(&self.offers);
        }
        let equals = self.contenders.iter().filter(|known| known.rank == offer.rank);
        if self.offers.len() >= 2 && equals.take(2).count() < 2 {
            self.contenders.push(offer);
        }
        self.offers.push(offer);
    }

    /// All offers, or with `is_single` enough of them to tell the winner or that there is none.
    #[inline]
    pub(crate) fn offers(&self, is_single: bool) -> &[Offer] {
        if is_single && !self.contenders.is_empty() { &self.contenders } else { &self.offers }
    }
}
