//! Which units a consumer sees.

use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};

use super::{Catalog, Implication, Offer, Unit, UnitId};
use crate::model::{DeclarationId, Need, Precedence, Type, sort_by_pair};

/// Units, in the order in which a collection lists their offers.
pub(crate) type Sight = SmallVec<[UnitId; 4]>;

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
            return Sight::from_slice(&PUBLIC_SIGHT);
        }
        self.reachable(unit, |unit| [&unit.includes, &unit.depends_on])
    }

    /// The application, `unit` and what that includes.
    pub(crate) fn body(&self, unit: UnitId) -> Sight {
        self.reachable(unit, |unit| [&unit.includes, &[]])
    }

    /// The units whose offers can keep the registrations of `unit` out of use.
    pub(crate) fn rivals_of(&self, unit: UnitId) -> Sight {
        self.sight_of_unit(if self[unit].is_published { UnitId::APPLICATION } else { unit })
    }

    fn reachable(&self, from: UnitId, steps: fn(&Unit) -> [&[UnitId]; 2]) -> Sight {
        let mut found: Sight = smallvec![UnitId::APPLICATION];
        if from == UnitId::APPLICATION {
            return found;
        }
        found.push(from);
        let mut seen = FxHashSet::default();
        let mut next = 1;
        while let Some(&unit) = found.get(next) {
            let steps = steps(&self[unit]).into_iter().flatten();
            found.extend(steps.copied().filter(|&unit| unit != from && seen.insert(unit)));
            next += 1;
        }
        found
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
        if !self.has_decorators(sight) {
            return decorators;
        }
        for &unit in sight {
            decorators.extend_from_slice(self[unit].decorators.get(&ty).map_or(&[], Vec::as_slice));
        }
        let home = self[offer.declaration].unit;
        // A public fallback may belong to every instantiation of an impl, and not only to its home.
        let is_shared = offer.rank.precedence == Precedence::Fallback
            && !offer.rank.is_restricted
            && !offer.rank.is_instantiation;
        decorators.retain(|&decorator| {
            let unit = self[decorator].unit;
            unit == UnitId::APPLICATION || is_shared || self.sight_of_unit(unit).contains(&home)
        });
        // A generic service's own decorators are part of it, so all others go around them.
        sort_by_pair(&mut decorators, |&decorator| {
            let unit = self[decorator].unit;
            ((unit == UnitId::APPLICATION).into(), (unit != home && !is_shared).into())
        });
        decorators
    }
}
