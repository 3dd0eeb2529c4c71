//! The index of one unit: its registrations by type, by key, and by who may see them.
//!
//! A lookup reads only the offers that its consumer may see, and a single lookup only the few that
//! could win. That keeps binding linear where a service has many registrations and many consumers.

use smallvec::SmallVec;

use crate::model::{
    AnyKey, Declaration, DeclarationId, Key, Map, Precedence, Rule, Type, narrow, sort_by_number,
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
pub(crate) struct Offers(Map<Type, OffersOfType>);

#[derive(Default)]
struct OffersOfType {
    unkeyed: Group,
    keyed: Option<Box<KeyedOffers>>,
}

#[derive(Default)]
struct KeyedOffers {
    by_key: Map<Key, Group>,
    under_any_key: Group,
}

impl Offers {
    pub(super) fn reserve(&mut self, types: usize) {
        self.0.reserve(types);
    }

    pub(super) fn add(&mut self, declaration: &Declaration, offer: Offer) {
        let offers = self.0.get_or_default(declaration.views[offer.view as usize]);
        let Some(key) = &declaration.key else { return offers.unkeyed.add(declaration, offer) };
        let keyed = offers.keyed.get_or_insert_default();
        keyed.by_key.get_or_default(key.clone()).add(declaration, offer);
        keyed.under_any_key.add(declaration, offer);
    }

    pub(super) fn types(&self) -> impl Iterator<Item = Type> {
        self.0.entries().iter().map(|(ty, _)| *ty)
    }

    pub(crate) fn has(&self, ty: Type) -> bool {
        self.of_type(ty).is_some()
    }

    #[inline(never)]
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
    #[inline(never)]
    pub(crate) fn of(&self, ty: Type, key: Option<&dyn AnyKey>, is_single: bool) -> &[Offer] {
        self.group(ty, key).map_or(&[], |group| group.all.offers(is_single))
    }

    pub(crate) fn under_any_key(&self, ty: Type) -> Option<&Group> {
        Some(&self.of_type(ty)?.keyed.as_ref()?.under_any_key)
    }

    /// Each key of `ty` once, in registration order.
    pub(crate) fn by_key(&self, ty: Type) -> &[(Key, Group)] {
        let keyed = self.of_type(ty).and_then(|offers| offers.keyed.as_ref());
        keyed.map_or(&[], |keyed| keyed.by_key.entries())
    }
}

/// Offers of one type, in registration order.
#[derive(Default)]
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
                lists.get_or_default(EVERYONE).push(earlier);
            }
        }
        let module = rule.and_then(|rule| Some(rule.private_to?.id));
        let only_for = rule.map_or(&[][..], |rule| &rule.only_for);
        if only_for.is_empty() {
            lists.get_or_default((module, None)).push(offer);
        }
        for (position, &ty) in only_for.iter().enumerate() {
            if !only_for[..position].contains(&ty) {
                lists.get_or_default((module, Some(ty))).push(offer);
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
        let mut found = Vec::new();
        for_each_audience(consumer, &mut |audience| {
            found
                .extend_from_slice(lists.get(&audience).map_or(&[], |list| list.offers(is_single)));
        });
        sort_by_number(&mut found, |offer| offer.position.into());
        found.dedup_by_key(|offer| offer.position);
        visible.extend_from_slice(&found);
    }

    /// The offers for each set of consumers that the same restriction names.
    pub(crate) fn by_audience(&self) -> impl Iterator<Item = &List> {
        let lists = self.by_audience.iter().flat_map(|lists| lists.entries()).map(|(_, list)| list);
        lists.chain(self.by_audience.is_none().then_some(&self.all))
    }
}

/// Visits each audience that `consumer` is part of.
fn for_each_audience(consumer: Option<&Declaration>, visit: &mut dyn FnMut(Audience)) {
    visit(EVERYONE);
    let Some(consumer) = consumer else { return };
    let module = Some(consumer.module.id);
    visit((module, None));
    for &ty in consumer.views.iter().chain([&consumer.implementation]) {
        visit((None, Some(ty)));
        visit((module, Some(ty)));
    }
}

#[derive(Default)]
pub(crate) struct List {
    offers: SmallVec<[Offer; 1]>,
    /// The first two offers of each rank, once there are more than two offers.
    contenders: Vec<Offer>,
}

impl List {
    #[inline(never)]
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
