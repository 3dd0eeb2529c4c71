//! How a registration fares against its rivals, with no particular consumer in mind.

use std::ops::Range;

use super::offers::Rank;
use super::{Catalog, Offer, Query, UnitId};
use crate::model::{Amount, DeclarationId, narrow};

impl Catalog {
    /// Whether no offer in `sight` outranks a view of `id`, whoever may see them.
    ///
    /// A registration with such a view is checked and started whether or not anything needs it.
    #[inline]
    pub(crate) fn stands(&self, id: DeclarationId, view: u32, sight: &[UnitId]) -> bool {
        !self.loses(id, view, sight, Rank::outranks)
    }

    /// Whether the application outranks a view of `id` for every consumer that there could be.
    #[inline]
    pub(crate) fn is_shadowed(&self, id: DeclarationId, view: u32) -> bool {
        self.loses(id, view, &[UnitId::APPLICATION], |rival, own| {
            rival.replaces(own) || (rival.outranks(own) && !rival.is_restricted)
        })
    }

    /// Whether a rival in `sight` `beats` a view of `id`.
    #[inline]
    fn loses(
        &self,
        id: DeclarationId,
        view: u32,
        sight: &[UnitId],
        beats: fn(Rank, Rank) -> bool,
    ) -> bool {
        self.has_ranks && {
            let own = self.offer_of(id, view).rank;
            self.rivals(id, view, sight).any(|rival| beats(rival.rank, own))
        }
    }

    /// Whether `id` is a registration that nobody can ever get.
    pub(crate) fn is_left_out(&self, id: DeclarationId) -> bool {
        let filed = &self[id];
        filed.declaration.role.is_registration()
            && (filed.repeats.is_some() || self.views(id).all(|view| self.is_shadowed(id, view)))
    }

    /// An offer of each rank that shares its type and key with a view of `id`.
    pub(crate) fn rivals<'a>(
        &'a self,
        id: DeclarationId,
        view: u32,
        sight: &'a [UnitId],
    ) -> impl Iterator<Item = &'a Offer> {
        let declaration = &self[id].declaration;
        let key = declaration.key.as_ref().map(|key| key.erased() as _);
        let query = Query::direct(declaration.views[view as usize], key, Amount::One);
        self.groups(Query { sight, ..query }).flat_map(|group| group.all.offers(true))
    }

    pub(crate) fn views(&self, id: DeclarationId) -> Range<u32> {
        0..narrow(self[id].declaration.views.len())
    }

    #[inline]
    pub(crate) fn offer_of(&self, id: DeclarationId, view: u32) -> Offer {
        let (declaration, unit) = (&*self[id].declaration, self[id].unit);
        let ty = declaration.views[view as usize];
        let rank = Rank {
            precedence: declaration.precedence,
            is_composite: declaration.is_composite,
            is_primary: declaration.is_primary,
            is_private: declaration.rule.as_ref().is_some_and(|rule| rule.private_to.is_some()),
            is_restricted: declaration.rule.is_some(),
            is_explicit: unit == UnitId::APPLICATION,
            is_instantiation: self[unit].instantiation.is_some_and(|made| made.service == ty),
        };
        Offer { declaration: id, view, rank, position: 0 }
    }
}
