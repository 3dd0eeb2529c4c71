//! The one rule for which registrations a dependency or a direct call gets.
//!
//! It is a pure function of the units in sight, the consumer and what is asked for:
//!
//! 1. The candidates are the offers that the consumer may see.
//! 2. A replacement displaces the other offers, even where the consumer may not see it.
//! 3. A candidate that another outranks drops out: a fallback, or an overridden instantiation.
//! 4. A collection gets all that are left in their `order`, and a single lookup the strongest.
//!
//! Each step tells why it drops an offer, which is where [`Graph::explain`](crate::graph::Graph::explain)
//! gets its reasons.

use std::borrow::Cow;

use super::rank::{Merit, Merits};
use super::{Catalog, Offer, PUBLIC_SIGHT, UnitId};
use crate::model::{Amount, AnyKey, Declaration, Need, Set, Type};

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
        let (unit, sight) = (UnitId::APPLICATION, &PUBLIC_SIGHT);
        Self { ty, key, amount, is_generic: false, consumer: None, unit, sight }
    }

    pub(crate) fn of_need(
        consumer: &'a Declaration,
        need: &'a Need,
        unit: UnitId,
        sight: &'a [UnitId],
    ) -> Self {
        let Need { ty, amount, is_generic, .. } = *need;
        Self { ty, key: need.key(), amount, is_generic, consumer: Some(consumer), unit, sight }
    }
}

pub(crate) type Chosen<'a> = Cow<'a, [Offer]>;

/// Why a query has no answer.
pub(crate) enum Refusal {
    Missing,
    Forbidden,
    /// At least two of the rivals that tie.
    Ambiguous(Vec<Offer>),
}

/// Why the rule has dropped an offer.
#[derive(Clone, Copy)]
pub(crate) enum Loss {
    /// The consumer may not see it.
    Hidden,
    /// It is a replacement for what the consumer may not see.
    ReplacesHidden,
    /// It is a composite, and a collection is wanted.
    NoMember,
    ReplacedBy(Offer),
    OutrankedBy(Offer),
    /// It lacks a merit that this one has.
    WeakerThan(Offer, Merit),
}

impl Catalog {
    /// Answers any query but that of a `Keyed`, which takes [`choose_each_key`](Self::choose_each_key).
    pub(crate) fn choose(&self, query: Query<'_>) -> Result<Chosen<'_>, Refusal> {
        match self.sole(query) {
            Some(sole) => Ok(Cow::Borrowed(sole)),
            None => self.judge(query, query.amount.is_single(), &mut |_, _| {}).map(Cow::Owned),
        }
    }

    /// Answers the query of a need. Returns the query that decided it too.
    ///
    /// A required dependency that finds nothing in its own sight may still get what a direct call
    /// would. One that names a `GenericService` impl gets no instantiation this way, since that would
    /// belong to another marker.
    pub(crate) fn choose_for_need<'q>(
        &self,
        query: Query<'q>,
    ) -> (Query<'q>, Result<Chosen<'_>, Refusal>) {
        let own = self.choose(query);
        if query.amount == Amount::One && matches!(own, Err(Refusal::Missing | Refusal::Forbidden))
        {
            let public = Query { sight: &PUBLIC_SIGHT, ..query };
            if let Ok(chosen) = self.choose(public)
                && !(query.is_generic && chosen[0].rank.is_instantiation)
            {
                return (public, Ok(chosen));
            }
        }
        (query, own)
    }

    /// The usual case, with less work: all that is offered is one public registration.
    fn sole(&self, query: Query<'_>) -> Option<&[Offer]> {
        let mut sole = None;
        for &unit in query.sight {
            match self[unit].offers.of(query.ty, query.key, false) {
                [] => {}
                offers @ [_] if sole.is_none() => sole = Some(offers),
                _ => return None,
            }
        }
        sole.filter(|sole| !sole[0].rank.is_restricted && !sole[0].rank.is_composite)
    }

    /// Applies the whole rule, and tells `lose` of each offer that it drops. With `is_brief`, offers
    /// that cannot matter to a single lookup are not looked at.
    pub(crate) fn judge(
        &self,
        query: Query<'_>,
        is_brief: bool,
        lose: &mut dyn FnMut(Offer, Loss),
    ) -> Result<Vec<Offer>, Refusal> {
        let mut candidates = self.candidates(query, is_brief, lose)?;
        let is_required =
            query.amount == Amount::One || (query.amount == Amount::All && query.key.is_some());
        if candidates.is_empty() && is_required {
            return Err(Refusal::Missing);
        }
        if !query.amount.is_single() {
            self.put_in_order(&mut candidates);
            return Ok(candidates);
        }
        let merits = |offer: Offer| self.merits(query, offer);
        if let Some(best) = candidates.iter().copied().max_by_key(|&offer| merits(offer)) {
            eliminate(&mut candidates, lose, |offer| {
                Some(Loss::WeakerThan(best, merits(best).first_beyond(merits(offer))?))
            });
        }
        if candidates.len() < 2 { Ok(candidates) } else { Err(Refusal::Ambiguous(candidates)) }
    }

    fn put_in_order(&self, members: &mut [Offer]) {
        members.sort_by_key(|offer| self[offer.declaration].declaration.order.unwrap_or(0));
    }

    /// Steps 1 to 3 of the rule.
    pub(crate) fn candidates(
        &self,
        query: Query<'_>,
        is_brief: bool,
        lose: &mut dyn FnMut(Offer, Loss),
    ) -> Result<Vec<Offer>, Refusal> {
        let is_member = |offer: &Offer| query.amount != Amount::All || !offer.rank.is_composite;
        let offered = one_of_each_rank(self.offered(query).filter(is_member));
        let mut candidates = self.visible(query, is_brief);
        eliminate(&mut candidates, lose, |offer| (!is_member(&offer)).then_some(Loss::NoMember));

        let seen = one_of_each_rank(candidates.iter().copied());
        eliminate(&mut candidates, lose, |Offer { rank, .. }| {
            let is_target = |other: &Offer| rank.replaces(other.rank) && !other.rank.inherits();
            let has_target = |others: &[Offer]| others.iter().any(is_target);
            if rank.inherits() && has_target(&offered) && !has_target(&seen) {
                return Some(Loss::ReplacesHidden);
            }
            offered.iter().copied().rfind(|other| other.rank.replaces(rank)).map(Loss::ReplacedBy)
        });
        if candidates.is_empty() && !offered.is_empty() && self.is_withheld(query) {
            return Err(Refusal::Forbidden);
        }
        let usable = one_of_each_rank(candidates.iter().copied());
        eliminate(&mut candidates, lose, |Offer { rank, .. }| {
            usable.iter().copied().find(|other| other.rank.outranks(rank)).map(Loss::OutrankedBy)
        });
        Ok(candidates)
    }

    /// The offers that step 1 of the rule keeps from the consumer, which it never looks at.
    pub(crate) fn hidden(&self, query: Query<'_>) -> impl Iterator<Item = (Offer, Loss)> {
        let visible: Set<_> = self.visible(query, false).iter().map(|it| it.declaration).collect();
        let all = self.groups(query).flat_map(|group| group.all.offers(false)).copied();
        let hidden: Vec<_> = all.filter(|offer| !visible.contains(&offer.declaration)).collect();
        hidden.into_iter().map(|offer| (offer, Loss::Hidden))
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
            let is_offered =
                |key: Option<&dyn AnyKey>| offers.of(query.ty, key, true).iter().any(counts);
            let Amount::Keys(key_type) = query.amount else { return is_offered(query.key) };
            offers
                .keys(query.ty)
                .any(|key| key.erased().ty() == key_type && is_offered(Some(key.erased())))
        })
    }

    /// A single lookup gets the one candidate whose merits are greater than all others'.
    fn merits(&self, query: Query<'_>, offer: Offer) -> Merits {
        let rank = offer.rank;
        // What an impl offers to everyone gives way to the application's own.
        let gives_way = !rank.is_explicit && !rank.is_restricted;
        let is_own = gives_way && query.unit != UnitId::APPLICATION && {
            let own = self[query.unit].offers.of(query.ty, query.key, true);
            own.iter().any(|own| own.declaration == offer.declaration)
        };
        Merits::of(|merit| match merit {
            Merit::Composite => rank.is_composite,
            Merit::Primary => rank.is_primary && query.key.is_none(),
            Merit::Private => rank.is_private,
            Merit::Deliberate => !gives_way,
            Merit::Own => is_own,
            Merit::Instantiation => rank.is_instantiation,
        })
    }

    /// What a single lookup gets under each key of the type `key_type` that the consumer sees.
    ///
    /// Where that is ambiguous it lists the rivals side by side, so that they are checked as well.
    pub(crate) fn choose_each_key(
        &self,
        query: Query<'_>,
        key_type: Type,
    ) -> Result<Vec<Offer>, Refusal> {
        let (mut chosen, mut seen) = (Vec::new(), Set::default());
        for &offer in &self.visible(query, false) {
            let Some(key) = self.key_of(offer) else { continue };
            if key.erased().ty() != key_type || !seen.insert(key) {
                continue;
            }
            let one = Query { key: Some(key.erased()), amount: Amount::One, ..query };
            match self.choose(one) {
                Ok(offers) => chosen.extend_from_slice(&offers),
                Err(Refusal::Ambiguous(_)) => {
                    chosen.extend_from_slice(&self.candidates(one, false, &mut |_, _| {})?);
                }
                Err(Refusal::Missing | Refusal::Forbidden) => {}
            }
        }
        if chosen.is_empty() && self.is_withheld(query) {
            return Err(Refusal::Forbidden);
        }
        self.put_in_order(&mut chosen);
        Ok(chosen)
    }

    /// Whether the query is answered without running a `GenericService` impl.
    ///
    /// A replacement does not count, since it needs what the impl registers as its target.
    pub(crate) fn is_provided(&self, query: Query<'_>) -> bool {
        let offers = self.visible(query, !matches!(query.amount, Amount::Keys(_)));
        offers.iter().any(|&offer| {
            !offer.rank.precedence.is_replacing()
                && match query.amount {
                    Amount::Keys(ty) => {
                        self.key_of(offer).is_some_and(|key| key.erased().ty() == ty)
                    }
                    Amount::All => !offer.rank.is_composite,
                    _ => true,
                }
        })
    }
}

/// Drops each of `offers` that has a `reason`, and tells that to `lose`.
fn eliminate(
    offers: &mut Vec<Offer>,
    lose: &mut dyn FnMut(Offer, Loss),
    reason: impl Fn(Offer) -> Option<Loss>,
) {
    offers.retain(|&offer| reason(offer).map(|why| lose(offer, why)).is_none());
}

/// There can only be a few.
fn one_of_each_rank(offers: impl Iterator<Item = Offer>) -> Vec<Offer> {
    let mut distinct: Vec<Offer> = Vec::new();
    for offer in offers {
        if distinct.iter().all(|known| known.rank != offer.rank) {
            distinct.push(offer);
        }
    }
    distinct
}
