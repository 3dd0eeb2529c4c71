//! Which units a consumer sees.

use std::borrow::Cow;

use super::{Catalog, Implication, Offer, UnitId};
use crate::model::{DeclarationId, Need, Precedence, Set, Type, sort_by_pair};

/// Units, in the order in which a collection lists their offers.
pub(crate) type Sight = Cow<'static, [UnitId]>;

/// What a direct call, and a plain dependency of the application, sees.
pub(crate) const PUBLIC_SIGHT: [UnitId; 2] = [UnitId::APPLICATION, UnitId::PUBLISHED];

impl Catalog {
    /// The units that the need at `position` of the declaration `id` looks in.
    pub(crate) fn sight_of_need(&self, id: DeclarationId, position: u32, need: &Need) -> Sight {
        let filed = &self[id];
        if !need.is_generic {
            return self.sight_of_unit(filed.unit);
        }
        match filed.implication(position) {
            Some(Implication::Unit(unit)) => self.body(unit),
            _ => self.body(filed.unit),
        }
    }

    /// What the plain dependencies of the services of `unit` see.
    #[inline]
    pub(crate) fn sight_of_unit(&self, unit: UnitId) -> Sight {
        if unit == UnitId::APPLICATION {
            return Sight::Borrowed(&PUBLIC_SIGHT);
        }
        self.reachable(unit, true)
    }

    /// The application, `unit` and what that includes.
    pub(crate) fn body(&self, unit: UnitId) -> Sight {
        self.reachable(unit, false)
    }

    /// The units whose offers can keep the registrations of `unit` out of use.
    pub(crate) fn rivals_of(&self, unit: UnitId) -> Sight {
        self.sight_of_unit(if self[unit].is_published { UnitId::APPLICATION } else { unit })
    }

    fn reachable(&self, from: UnitId, follows_needs: bool) -> Sight {
        if from == UnitId::APPLICATION {
            return Sight::Borrowed(&[UnitId::APPLICATION]);
        }
        let (mut found, mut seen) = (vec![UnitId::APPLICATION, from], Set::new());
        let mut next = 1;
        while let Some(&unit) = found.get(next) {
            let needed = if follows_needs { &self[unit].depends_on[..] } else { &[] };
            for &unit in self[unit].includes.iter().chain(needed) {
                if unit != from && seen.insert(unit.0) {
                    found.push(unit);
                }
            }
            next += 1;
        }
        Sight::Owned(found)
    }

    #[inline]
    pub(crate) fn has_decorators(&self, sight: &[UnitId]) -> bool {
        sight.iter().any(|&unit| !self[unit].decorators.is_empty())
    }

    /// The decorators in `sight` that wrap `offer`, innermost first.
    pub(crate) fn decorators_of(
        &self,
        offer: Offer,
        ty: Type,
        sight: &[UnitId],
    ) -> Vec<DeclarationId> {
        let mut decorators = Vec::new();
        let home = self[offer.declaration].unit;
        // A public fallback may belong to every instantiation of an impl, and not only to its home.
        let is_shared = offer.rank.precedence == Precedence::Fallback
            && !offer.rank.is_restricted
            && !offer.rank.is_instantiation;
        for &unit in sight {
            for &decorator in self[unit].decorators.get(&ty).into_iter().flatten() {
                let unit = self[decorator].unit;
                if unit == UnitId::APPLICATION
                    || is_shared
                    || self.sight_of_unit(unit).contains(&home)
                {
                    decorators.push(decorator);
                }
            }
        }
        // A generic service's own decorators are part of it, so all others go around them.
        sort_by_pair(&mut decorators, |&decorator| {
            let unit = self[decorator].unit;
            ((unit == UnitId::APPLICATION).into(), (unit != home && !is_shared).into())
        });
        decorators
    }
}
