//! How a registration fares against its rivals, with no particular consumer in mind.

use std::ops::Range;

use super::rank::Rank;
use super::{Catalog, Offer, UnitId};
use crate::model::{DeclarationId, narrow};

impl Catalog {
    /// Whether no offer in `sight` outranks a view of `id`, whoever may see them.
    ///
    /// A registration with such a view is checked and started whether or not anything needs it.
    #[inline]
    pub(crate) fn stands(&self, id: DeclarationId, view: u32, sight: &[UnitId]) -> bool {
        !(self.is_removed(id) || self.has_ranks && self.has_rival(id, view, sight, Rank::outranks))
    }

    /// Whether the application outranks a view of `id` for every consumer that there could be.
    #[inline]
    pub(crate) fn is_shadowed(&self, id: DeclarationId, view: u32) -> bool {
        self.has_ranks
            && self.has_rival(id, view, &[UnitId::APPLICATION], |rival, own| {
                rival.replaces(own) || (rival.outranks(own) && !rival.is_restricted)
            })
    }

    /// Whether a view of `id` is a replacement for something in `sight`.
    pub(crate) fn displaces(&self, id: DeclarationId, view: u32, sight: &[UnitId]) -> bool {
        self.has_rival(id, view, sight, |rival, own| own.replaces(rival))
    }

    /// Whether `holds` for a view of `id`, and any offer in `sight` of the same type and key.
    fn has_rival(
        &self,
        id: DeclarationId,
        view: u32,
        sight: &[UnitId],
        holds: fn(Rank, Rank) -> bool,
    ) -> bool {
        let (declaration, own) = (&self[id].declaration, self.offer_of(id, view).rank);
        sight.iter().any(|&unit| {
            let rivals =
                self[unit].offers.of(declaration.views[view as usize].ty, declaration.key(), true);
            rivals.iter().any(|rival| holds(rival.rank, own))
        })
    }

    /// Whether `id` is a registration or a decorator that nobody can ever get.
    pub(crate) fn is_left_out(&self, id: DeclarationId) -> bool {
        let filed = &self[id];
        self.is_removed(id)
            || filed.declaration.role.is_registration()
                && (filed.repeats.is_some()
                    || self.views(id).all(|view| self.is_shadowed(id, view)))
    }

    pub(crate) fn views(&self, id: DeclarationId) -> Range<u32> {
        0..narrow(self[id].declaration.views.len())
    }
    pub(crate) fn offer_of(&self, id: DeclarationId, view: u32) -> Offer {
        let (declaration, unit) = (&*self[id].declaration, self[id].unit);
        let ty = declaration.views[view as usize].ty;
        let rank = Rank {
            precedence: declaration.precedence,
            is_composite: declaration.stands_for(ty),
            is_primary: declaration.is_primary,
            is_private: declaration.rule.as_ref().is_some_and(|rule| rule.private_to.is_some()),
            is_restricted: declaration.rule.is_some(),
            is_explicit: unit == UnitId::APPLICATION,
            is_instantiation: self[unit].instantiation.is_some_and(|made| made.service == ty),
        };
        Offer { declaration: id, view, rank, position: 0 }
    }
}
