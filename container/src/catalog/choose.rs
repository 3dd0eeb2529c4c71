//! The one rule for which registrations a dependency or a direct call gets.
//!
//! It is a pure function of the units in sight, the consumer and what is asked for:
//!
//! 1. The candidates are the offers that the consumer may see.
//! 2. A replacement displaces the other offers, even where the consumer may not see it.
//! 3. A candidate that another outranks drops out: a fallback, or an overridden instantiation.
//! 4. A collection gets all that are left, and a single lookup the one that is strongest.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::offers::{Group, Rank};
use super::{Catalog, Offer, UnitId};
use crate::error::phrase;
use crate::model::{Amount, AnyKey, Declaration, Key, Need, Precedence, Type};

/// A question to the catalog.
#[derive(Clone, Copy)]
pub(crate) struct Query<'a> {
    pub ty: Type,
    pub key: Option<&'a dyn AnyKey>,
    pub amount: Amount,
    /// Whether it names a `GenericService` impl.
    pub is_generic: bool,
    /// `None` for a direct call.
    pub consumer: Option<&'a Declaration>,
    /// The consumer's unit.
    pub unit: UnitId,
    pub sight: &'a [UnitId],
}

impl<'a> Query<'a> {
    pub(crate) fn direct(ty: Type, key: Option<&'a dyn AnyKey>, amount: Amount) -> Self {
        let (unit, sight) = (UnitId::APPLICATION, &super::PUBLIC_SIGHT);
        Self { ty, key, amount, is_generic: false, consumer: None, unit, sight }
    }

    pub(crate) fn of_need(
        consumer: &'a Declaration,
        need: &'a Need,
        unit: UnitId,
        sight: &'a [UnitId],
    ) -> Self {
        let key = need.key.as_ref().map(|key| key.erased() as _);
        let Need { ty, amount, is_generic, .. } = *need;
        Self { ty, key, amount, is_generic, consumer: Some(consumer), unit, sight }
    }
}

pub(crate) type Chosen = SmallVec<[Offer; 2]>;

/// Why a query has no answer.
pub(crate) enum Refusal {
    Missing,
    Forbidden,
    /// At least two of the rivals.
    Ambiguous(Chosen),
}

impl Catalog {
    #[inline]
    pub(crate) fn choose(&self, query: Query<'_>) -> Result<Chosen, Refusal> {
        if let Amount::Keys(key_type) = query.amount {
            return self.choose_each_key(query, key_type);
        }
        match self.sole(query) {
            Some(sole) => Ok(Chosen::from_slice(&[sole])),
            None => self.choose_among_several(query),
        }
    }

    /// The usual case, with less work: all that is offered is one public registration.
    #[inline]
    fn sole(&self, query: Query<'_>) -> Option<Offer> {
        let mut sole = None;
        for group in self.groups(query) {
            match group.all.offers(false) {
                [] => {}
                &[offer] if sole.is_none() => sole = Some(offer),
                _ => return None,
            }
        }
        sole.filter(|offer| !offer.rank.is_restricted && !offer.rank.is_composite)
    }

    fn choose_among_several(&self, query: Query<'_>) -> Result<Chosen, Refusal> {
        let candidates = self.candidates(query, query.amount.is_single())?;
        let is_required =
            query.amount == Amount::One || (query.amount == Amount::All && query.key.is_some());
        if candidates.is_empty() && is_required {
            return Err(Refusal::Missing);
        }
        if candidates.len() < 2 || !query.amount.is_single() {
            return Ok(candidates);
        }
        let strength = |offer: &Offer| self.strength(query, *offer);
        let highest = candidates.iter().map(strength).max();
        let strongest: Chosen =
            candidates.iter().copied().filter(|offer| Some(strength(offer)) == highest).collect();
        if strongest.len() == 1 { Ok(strongest) } else { Err(Refusal::Ambiguous(strongest)) }
    }

    /// Steps 1 to 3 of the rule. With `is_single`, offers that cannot matter may be left out.
    pub(crate) fn candidates(&self, query: Query<'_>, is_single: bool) -> Result<Chosen, Refusal> {
        let counts = |offer: &Offer| query.amount != Amount::All || !offer.rank.is_composite;
        let offered = self.groups(query).flat_map(|group| group.all.offers(true));
        let offered = ranks(offered.filter(|offer| counts(offer)));
        let mut candidates = visible(query, self.groups(query), is_single);
        candidates.retain(|offer| counts(offer));

        let seen = ranks(&candidates);
        candidates.retain(|offer| {
            let (rank, has_target) = (offer.rank, |other: &Rank| offer.rank.replaces(*other));
            // A replacement with no restriction of its own has those of what it displaces.
            let is_hidden = !rank.is_restricted
                && offered.iter().any(has_target)
                && !seen.iter().any(has_target);
            !is_hidden && !offered.iter().any(|other| other.replaces(rank))
        });
        if candidates.is_empty() && !offered.is_empty() && self.is_withheld(query) {
            return Err(Refusal::Forbidden);
        }
        let usable = ranks(&candidates);
        candidates.retain(|offer| !usable.iter().any(|other| other.outranks(offer.rank)));
        Ok(candidates)
    }

    /// Whether a query that gets nothing is `Forbidden`, because something is kept from it.
    ///
    /// A need that can do without is not refused for what another impl restricts: whether that impl
    /// is in sight depends on other consumers.
    fn is_withheld(&self, query: Query<'_>) -> bool {
        query.sight.iter().any(|&unit| {
            let is_concern = query.amount == Amount::One
                || query.is_generic
                || [UnitId::APPLICATION, query.unit].contains(&unit);
            let counts = |offer: &Offer| {
                (is_concern || !offer.rank.is_restricted)
                    && (query.amount.is_single() || !offer.rank.is_composite)
            };
            let offers = &self[unit].offers;
            let is_offered = |key: Option<&dyn AnyKey>| {
                let group = offers.group(query.ty, key);
                group.is_some_and(|group| group.all.offers(true).iter().any(counts))
            };
            let Amount::Keys(key_type) = query.amount else { return is_offered(query.key) };
            let mut keys = offers.keys(query.ty).iter().map(Key::erased);
            keys.any(|key| key.ty() == key_type && is_offered(Some(key)))
        })
    }

    /// A single lookup gets the one candidate that is stronger than all others.
    fn strength(&self, query: Query<'_>, offer: Offer) -> impl Ord + Copy + use<> {
        let rank = offer.rank;
        // What an impl offers to everyone gives way to the application's own.
        let gives_way = !rank.is_explicit && !rank.is_restricted;
        let is_own = gives_way && query.unit != UnitId::APPLICATION && {
            let own = self[query.unit].offers.group(query.ty, query.key);
            let is_offer = |own: &Offer| own.declaration == offer.declaration;
            own.is_some_and(|own| own.all.offers(true).iter().any(is_offer))
        };
        let is_primary = rank.is_primary && query.key.is_none();
        (rank.is_composite, is_primary, rank.is_private, !gives_way, is_own, rank.is_instantiation)
    }

    /// What a single lookup gets under each key of the type `key_type` that the consumer sees.
    ///
    /// Where that is ambiguous it lists the rivals side by side, so that they are checked as well.
    fn choose_each_key(&self, query: Query<'_>, key_type: Type) -> Result<Chosen, Refusal> {
        let mut chosen = Chosen::new();
        let mut seen = FxHashSet::default();
        let keys = self.visible_keys(query).filter(|key| key.erased().ty() == key_type);
        for key in keys.filter(|&key| seen.insert(key)) {
            match self.choose(Query { key: Some(key.erased()), amount: Amount::One, ..query }) {
                Ok(offers) => chosen.extend(offers),
                Err(Refusal::Ambiguous(_)) => {
                    chosen.extend(
                        self.candidates(Query { key: Some(key.erased()), ..query }, false)?,
                    );
                }
                Err(Refusal::Missing | Refusal::Forbidden) => {}
            }
        }
        if chosen.is_empty() && self.is_withheld(query) {
            return Err(Refusal::Forbidden);
        }
        Ok(chosen)
    }

    /// Whether the query is answered without running a `GenericService` impl.
    ///
    /// A replacement does not count, since it needs what the impl registers as its target.
    pub(crate) fn is_provided(&self, query: Query<'_>) -> bool {
        let offers = match query.amount {
            Amount::Keys(_) => visible(query, self.keyed_groups(query), false),
            _ => visible(query, self.groups(query), true),
        };
        offers.iter().any(|offer| {
            let key = self[offer.declaration].declaration.key.as_ref();
            offer.rank.precedence != Precedence::Replacing
                && match query.amount {
                    Amount::Keys(ty) => key.is_some_and(|key| key.erased().ty() == ty),
                    Amount::All => !offer.rank.is_composite,
                    _ => true,
                }
        })
    }

    /// The keys that the wanted type is offered under, visible or not.
    pub(crate) fn keys<'a>(&'a self, query: Query<'a>) -> impl Iterator<Item = &'a Key> + Clone {
        query.sight.iter().flat_map(move |&unit| self[unit].offers.keys(query.ty))
    }

    /// A few of the keys that a `Keyed` sees, but passes over for their type.
    pub(crate) fn other_keys<'a>(&'a self, query: Query<'a>) -> impl Iterator<Item = &'a Key> {
        let is_other = move |key: &&Key| query.amount != Amount::Keys(key.erased().ty());
        self.visible_keys(query).filter(is_other).take(phrase::LIMIT)
    }

    fn visible_keys<'a>(&'a self, query: Query<'a>) -> impl Iterator<Item = &'a Key> {
        let offers = visible(query, self.keyed_groups(query), false).into_iter();
        offers.filter_map(|offer| self[offer.declaration].declaration.key.as_ref())
    }

    /// The offers of the wanted type and key in each unit in sight.
    #[inline]
    pub(crate) fn groups<'a>(&'a self, query: Query<'a>) -> impl Iterator<Item = &'a Group> {
        query.sight.iter().filter_map(move |&unit| self[unit].offers.group(query.ty, query.key))
    }

    pub(crate) fn keyed_groups<'a>(&'a self, query: Query<'a>) -> impl Iterator<Item = &'a Group> {
        query.sight.iter().filter_map(move |&unit| self[unit].offers.under_any_key(query.ty))
    }
}

/// Step 1 of the rule.
fn visible<'a>(
    query: Query<'_>,
    groups: impl Iterator<Item = &'a Group>,
    is_single: bool,
) -> Chosen {
    let mut visible: Chosen =
        groups.flat_map(|group| group.visible_to(query.consumer, is_single)).collect();
    // Several instantiations may offer one and the same fallback.
    let mut seen = FxHashSet::default();
    visible.retain(|offer| {
        offer.rank.is_explicit
            || offer.rank.precedence != Precedence::Fallback
            || seen.insert(offer.declaration)
    });
    visible
}

/// The distinct ranks among `offers`, of which there can only be a few.
fn ranks<'a>(offers: impl IntoIterator<Item = &'a Offer>) -> SmallVec<[Rank; 4]> {
    let mut ranks = SmallVec::new();
    for offer in offers {
        if !ranks.contains(&offer.rank) {
            ranks.push(offer.rank);
        }
    }
    ranks
}
