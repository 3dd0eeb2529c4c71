//! The one rule for which registrations a dependency or a direct call gets.

use crate::model::{
    Amount, AnyKey, Key, Module, Need, Precedence, Service, Target, Targets, Type, Wiring,
};

/// A question to the index.
#[derive(Clone, Copy)]
pub(crate) struct Query<'a> {
    pub ty: Type,
    pub key: Option<&'a dyn AnyKey>,
    pub amount: Amount,
    /// `None` for direct resolution.
    pub consumer: Option<&'a Service>,
    /// Whether it sees the generic services that were closed after `build()`.
    pub sees_late: bool,
}

/// Why a query has no answer.
pub(crate) enum Refusal {
    Missing,
    Forbidden(Targets),
    Ambiguous(Targets),
}

impl<'a> Query<'a> {
    pub(crate) fn direct(ty: Type, key: Option<&'a dyn AnyKey>, amount: Amount) -> Self {
        Self { ty, key, amount, consumer: None, sees_late: false }
    }

    pub(crate) fn of_need(consumer: &'a Service, need: &'a Need) -> Self {
        // A plain `Arc<T>` in a `call` must not work or fail according to which calls came before.
        let sees_late = need.is_generic || consumer.module.id != Module::OUTSIDE.id;
        let key = need.key.as_ref().map(|key| key.erased() as _);
        Self { ty: need.ty, key, amount: need.amount, consumer: Some(consumer), sees_late }
    }

    /// Every view with the right type and key, in registration order.
    pub(crate) fn candidates(&self, wiring: &Wiring) -> Targets {
        let mut candidates = Targets::new();
        for batch in wiring.batches().filter(|batch| self.sees_late || batch.earlier.is_none()) {
            let Amount::Keys(key_type) = self.amount else {
                candidates.insert_from_slice(0, batch.index.get(self.ty, self.key));
                continue;
            };
            let has_key_type = |key: &Key| key.erased().ty() == key_type;
            let groups =
                batch.index.positions(self.ty).map(|position| &batch.index.groups()[position]);
            let keyed = groups.filter(|group| group.key.as_ref().is_some_and(has_key_type));
            candidates.insert_many(0, keyed.flat_map(|group| group.targets.iter().copied()));
        }
        candidates
    }

    /// The usual case, without the copying: one public registration, and only one batch to search.
    #[inline]
    pub(crate) fn sole(&self, wiring: &Wiring) -> Option<Target> {
        if wiring.earlier.is_some() || matches!(self.amount, Amount::Keys(_)) {
            return None;
        }
        Self::sole_among(wiring, wiring.index.get(self.ty, self.key))
    }

    #[inline]
    pub(crate) fn sole_among(wiring: &Wiring, candidates: &[Target]) -> Option<Target> {
        match *candidates {
            [sole] if wiring.view(sole).rules.is_none() => Some(sole),
            _ => None,
        }
    }

    pub(crate) fn choose(&self, wiring: &Wiring) -> Result<Targets, Refusal> {
        self.choose_among(wiring, self.candidates(wiring))
    }

    pub(super) fn choose_among(
        &self,
        wiring: &Wiring,
        mut candidates: Targets,
    ) -> Result<Targets, Refusal> {
        if candidates.is_empty() {
            let is_required =
                self.amount == Amount::One || (self.amount == Amount::All && self.key.is_some());
            return if is_required { Err(Refusal::Missing) } else { Ok(candidates) };
        }
        let is_visible = |target: &Target| wiring.view(*target).admits(self.consumer);
        if !candidates.iter().any(is_visible) {
            return Err(Refusal::Forbidden(candidates));
        }
        candidates.retain(|target| is_visible(target));
        if candidates.len() == 1 || matches!(self.amount, Amount::All | Amount::Keys(_)) {
            return Ok(candidates);
        }
        let strength = |&target: &Target| self.strength(wiring, target);
        let highest = candidates.iter().map(strength).max();
        let strongest: Targets =
            candidates.iter().copied().filter(|target| Some(strength(target)) == highest).collect();
        if strongest.len() == 1 { Ok(strongest) } else { Err(Refusal::Ambiguous(candidates)) }
    }

    /// A single lookup gets the one candidate that is stronger than all others.
    pub(super) fn strength(&self, wiring: &Wiring, target: Target) -> impl Ord + Copy + use<> {
        let registration = wiring.registration(target);
        let is_primary = registration.is_primary && self.key.is_none();
        // A fallback has rivals of another precedence only in a later batch.
        let is_fallback = registration.precedence == Precedence::Fallback;
        // What a `GenericService` offers to everyone gives way to the application's own.
        let gives_way = registration.is_implicit && wiring.view(target).rules.is_none();
        (is_primary, !is_fallback, !gives_way)
    }
}
