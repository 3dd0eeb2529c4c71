//! The parts of the check that belong to one feature each.
//!
//! Only the modifier or shape that uses a feature names it. So a program runs, and links, just the
//! parts that it has a use for.

mod decorators;
mod hooks;
mod keyed;
mod levels;
mod owned;
mod restrictions;
mod uniqueness;

pub(crate) use decorators::Decorators;
pub(crate) use hooks::Hooks;
pub(crate) use keyed::KeyedNeeds;
pub(crate) use levels::Levels;
pub(crate) use owned::OwnedNeeds;
pub(crate) use restrictions::Restrictions;
pub(crate) use uniqueness::Uniqueness;

use super::bind::{Binder, Lookup};
use super::{Checking, Findings};
use crate::catalog::{Catalog, Offer, Query, UnitId};
use crate::error::Error;
use crate::model::{Target, Type};

/// The features, in the order in which they report their problems.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Order {
    Levels,
    Hooks,
    Uniqueness,
    Decorators,
    Restrictions,
    KeyedNeeds,
    OwnedNeeds,
}

pub(crate) trait Feature: Sync {
    fn order(&self) -> Order;

    /// Binds a need that only this feature understands. Returns whether it was one.
    fn bind(&self, _: &mut Binder<'_>, _: Lookup<'_>) -> bool {
        false
    }

    /// Changes what a consumer with that sight gets of an offer, as that type.
    fn wrap(&self, _: &mut Binder<'_>, _: Offer, _: Type, _sight: &[UnitId], _: &mut Target) {}

    /// Reports the problems in what is declared. They come before the needs that have no answer.
    fn check(&self, _: &Checking<'_>, _: &mut Findings) {}

    /// Reports the needs whose answer they cannot use.
    fn check_edges(&self, _: &Checking<'_>, _: &mut Findings) {}

    /// Why a query is forbidden, if this feature is the reason.
    fn forbids(&self, _: &Catalog, _: Query<'_>) -> Option<Error> {
        None
    }
}

/// Features, each once, in their [`Order`].
#[derive(Default)]
pub(crate) struct Features(Vec<&'static dyn Feature>);

impl Features {
    #[inline(never)]
    pub(crate) fn add(&mut self, feature: &'static dyn Feature) {
        let place = self.iter().take_while(|known| known.order() < feature.order()).count();
        if self.0.get(place).is_none_or(|known| known.order() != feature.order()) {
            self.0.insert(place, feature);
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &'static dyn Feature> {
        self.0.iter().copied()
    }
}
