//! Which units a consumer sees.

use std::borrow::Cow;

use super::{Catalog, Implication, UnitId};
use crate::model::{DeclarationId, Need, Set};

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
        self.sight_of_unit(if self.is_public(unit) { UnitId::APPLICATION } else { unit })
    }

    fn reachable(&self, from: UnitId, follows_needs: bool) -> Sight {
        if from == UnitId::APPLICATION {
            return Sight::Borrowed(&[UnitId::APPLICATION]);
        }
        let (mut found, mut seen) = (vec![UnitId::APPLICATION, from], Set::default());
        let mut next = 1;
        while let Some(&unit) = found.get(next) {
            let needed = if follows_needs { &self[unit].depends_on[..] } else { &[] };
            for &unit in self[unit].includes.iter().chain(needed) {
                if unit != from && seen.insert(unit) {
                    found.push(unit);
                }
            }
            next += 1;
        }
        Sight::Owned(found)
    }
}
