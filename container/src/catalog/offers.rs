//! The index of one unit: its registrations by type, by key, and by who may see them.
//!
//! A lookup reads only the offers that its consumer may see, and a single lookup only the few that
//! could win. That keeps binding linear where a service has many registrations and many consumers.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::model::{
    AnyKey, Declaration, DeclarationId, Key, Precedence, Type, narrow, sort_by_pair,
};

/// One view of one registration.
#[derive(Clone, Copy)]
pub(crate) struct Offer {
    pub declaration: DeclarationId,
    pub view: u32,
    pub rank: Rank,
    /// Its place among the offers of its group.
    pub(super) position: u32,
}

/// All that choosing among visible offers depends on.
#[derive(Clone, Copy, PartialEq, Eq)]
#[expect(clippy::struct_excessive_bools, reason = "independent facts, not states")]
pub(crate) struct Rank {
    pub precedence: Precedence,
    pub is_composite: bool,
    pub is_primary: bool,
    pub is_private: bool,
    /// Whether it is `private` or `only_for`.
    pub is_restricted: bool,
    /// Whether the application registered it, and not a `GenericService` impl.
    pub is_explicit: bool,
    /// Whether it is the very service that its impl is for, and not a helper.
    pub is_instantiation: bool,
}

impl Rank {
    /// Whether this is a replacement that displaces `other`, whoever may see either.
    pub(crate) fn replaces(self, other: Self) -> bool {
        self.precedence == Precedence::Replacing
            && other.precedence != Precedence::Replacing
            && (other.is_composite || !self.is_composite)
    }

    /// Whether a consumer that sees both gets this instead of `other`, in a collection too.
    pub(crate) fn outranks(self, other: Self) -> bool {
        if self.is_composite != other.is_composite || other.precedence == Precedence::Replacing {
            return self.replaces(other);
        }
        let overrides = |first: Self, second: Self| first.is_explicit && second.is_instantiation;
        self.replaces(other)
            || overrides(self, other)
            || (self.precedence > other.precedence && !overrides(other, self))
    }
}

/// The consumers of one module, or of one type, or both. `None` stands for any.
pub(crate) type Audience = (Option<u32>, Option<Type>);

const EVERYONE: Audience = (None, None);

#[derive(Default)]
pub(crate) struct Offers(FxHashMap<Type, OffersOfType>);

#[derive(Default)]
struct OffersOfType {
    unkeyed: Group,
    keyed: Option<Box<KeyedOffers>>,
}

#[derive(Default)]
struct KeyedOffers {
    by_key: FxHashMap<Key, Group>,
    under_any_key: Group,
    /// Each key once, in registration order.
    keys: Vec<Key>,
}

impl Offers {
    pub(super) fn reserve(&mut self, types: usize) {
        self.0.reserve(types);
    }

    pub(super) fn add(&mut self, declaration: &Declaration, offer: Offer) {
        let offers = self.0.entry(declaration.views[offer.view as usize]).or_default();
        let Some(key) = &declaration.key else { return offers.unkeyed.add(declaration, offer) };
        let keyed = &mut **offers.keyed.get_or_insert_default();
        let group = keyed.by_key.entry(key.clone()).or_insert_with(|| {
            keyed.keys.push(key.clone());
            Group::default()
        });
        group.add(declaration, offer);
        keyed.under_any_key.add(declaration, offer);
    }

    pub(super) fn types(&self) -> impl Iterator<Item = Type> {
        self.0.keys().copied()
    }

    #[inline]
    pub(crate) fn group(&self, ty: Type, key: Option<&dyn AnyKey>) -> Option<&Group> {
        let offers = self.0.get(&ty)?;
        match key {
            None => Some(&offers.unkeyed),
            Some(key) => offers.keyed.as_ref()?.by_key.get(key),
        }
    }

    pub(crate) fn under_any_key(&self, ty: Type) -> Option<&Group> {
        Some(&self.0.get(&ty)?.keyed.as_ref()?.under_any_key)
    }

    pub(crate) fn keys(&self, ty: Type) -> &[Key] {
        self.0.get(&ty).and_then(|offers| offers.keyed.as_ref()).map_or(&[], |keyed| &keyed.keys)
    }

    /// The unkeyed offers of `ty`, and then the keyed ones.
    pub(crate) fn of_type(&self, ty: Type) -> impl Iterator<Item = &Group> {
        self.group(ty, None).into_iter().chain(self.under_any_key(ty))
    }
}

/// Offers of one type, in registration order.
#[derive(Default)]
pub(crate) struct Group {
    pub all: List,
    /// Made when the first restricted offer is added.
    by_audience: Option<Box<FxHashMap<Audience, List>>>,
}

impl Group {
    fn add(&mut self, declaration: &Declaration, offer: Offer) {
        let offer = Offer { position: narrow(self.all.offers.len()), ..offer };
        if declaration.rule.is_some() || self.by_audience.is_some() {
            let lists = self.by_audience.get_or_insert_with(|| {
                Box::new(FxHashMap::from_iter([(EVERYONE, self.all.clone())]))
            });
            for audience in audiences_of_offer(declaration) {
                lists.entry(audience).or_default().push(offer);
            }
        }
        self.all.push(offer);
    }

    /// The offers that `consumer` may see. `None` stands for a direct call.
    ///
    /// With `is_single`, it may leave out offers that a single lookup would not come to.
    pub(crate) fn visible_to(
        &self,
        consumer: Option<&Declaration>,
        is_single: bool,
    ) -> SmallVec<[Offer; 2]> {
        let Some(lists) = &self.by_audience else { return self.all.offers(is_single).into() };
        let lists = audiences_of_consumer(consumer).filter_map(|audience| lists.get(&audience));
        let mut visible: SmallVec<[Offer; 2]> =
            lists.flat_map(|list| list.offers(is_single)).copied().collect();
        sort_by_pair(&mut visible, |offer| (offer.position, 0));
        visible.dedup_by_key(|offer| offer.position);
        visible
    }

    /// The offers for each set of consumers that the same restriction names.
    pub(crate) fn by_audience(&self) -> impl Iterator<Item = &List> {
        let lists = self.by_audience.iter().flat_map(|lists| lists.values());
        lists.chain(self.by_audience.is_none().then_some(&self.all))
    }
}

fn audiences_of_offer(declaration: &Declaration) -> Vec<Audience> {
    let Some(rule) = &declaration.rule else { return vec![EVERYONE] };
    let module = rule.private_to.map(|module| module.id);
    let mut audiences = Vec::new();
    for audience in rule.only_for.iter().map(|&ty| (module, Some(ty))) {
        if !audiences.contains(&audience) {
            audiences.push(audience);
        }
    }
    if audiences.is_empty() { vec![(module, None)] } else { audiences }
}

fn audiences_of_consumer(consumer: Option<&Declaration>) -> impl Iterator<Item = Audience> {
    let named = consumer.into_iter().flat_map(|consumer| {
        let module = Some(consumer.module.id);
        let types = consumer.views.iter().copied().chain([consumer.implementation]);
        let by_type = types.flat_map(move |ty| [(None, Some(ty)), (module, Some(ty))]);
        by_type.chain([(module, None)])
    });
    named.chain([EVERYONE])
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
            self.contenders = self.offers.to_vec();
        }
        let equals = self.contenders.iter().filter(|known| known.rank == offer.rank).count();
        if self.offers.len() >= 2 && equals < 2 {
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
