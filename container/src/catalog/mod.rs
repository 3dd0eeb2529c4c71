//! Every declaration of a container, and the one rule for which of them a consumer gets.
//!
//! Declarations come in units. The application's registry is one unit, and each run of a
//! `GenericService` impl is another. A consumer sees only some units, and which those are follows
//! from its own declarations. So adding a unit to the catalog changes no earlier answer.

mod choose;
mod decorators;
mod listing;
mod offers;
mod rank;
mod sight;
mod standing;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use choose::{Loss, Query, Refusal};
pub(crate) use offers::{List, Offer, Offers};
pub(crate) use rank::Merit;
use sight::PUBLIC_SIGHT;

use self::decorators::Decorators;
use crate::model::{
    Declaration, DeclarationId, LevelDeclaration, Levels, Map, Precedence, Role, Set, Type, narrow,
};

/// A unit's position in the catalog.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct UnitId(u32);

impl UnitId {
    /// What the application registered, and the plans of its calls.
    pub(crate) const APPLICATION: Self = Self(0);
    /// No unit of its own: it repeats the offers of the units that `build()` found a need for.
    pub(crate) const PUBLISHED: Self = Self(1);
}

/// The declarations that were registered together.
#[derive(Clone, Default)]
pub(crate) struct Unit {
    /// The instantiation whose impl registered it, if any.
    pub instantiation: Option<Instantiation>,
    declarations: Range<u32>,
    pub offers: Offers,
    decorators: Decorators,
    /// The units that count as part of it: the modules that it installed with `install_once`.
    pub includes: Vec<UnitId>,
    /// The units of the instantiations that its services name.
    pub depends_on: Vec<UnitId>,
    /// The unit that stands in for it, because its impl has registered the very same.
    pub twin: Option<UnitId>,
    /// Its position among the units that `build()` has published.
    pub published_at: Option<u32>,
}

impl Unit {
    pub(crate) fn declarations(
        &self,
    ) -> impl ExactSizeIterator<Item = DeclarationId> + DoubleEndedIterator + use<> {
        self.declarations.clone().map(DeclarationId)
    }
}

/// One `GenericService` impl, with its type parameters filled in.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Instantiation {
    pub service: Type,
    pub marker: Type,
}

/// A declaration as the catalog holds it.
#[derive(Clone)]
pub(crate) struct Filed {
    pub declaration: Arc<Declaration>,
    pub unit: UnitId,
    /// The fallback of an earlier instantiation that this one repeats, and that takes its place.
    pub repeats: Option<DeclarationId>,
    /// By the position of the need.
    pub implications: Vec<(u32, Implication)>,
}

impl Filed {
    pub(crate) fn implication(&self, need: u32) -> Option<Implication> {
        self.implications.iter().find(|(known, _)| *known == need).map(|&(_, implied)| implied)
    }
}

/// What a need brought into the catalog.
#[derive(Clone, Copy)]
pub(crate) enum Implication {
    /// The unit of the generic service that it names, which nothing else provides.
    Unit(UnitId),
    /// The value that `with` gave it, or the blueprint of a `Factory`.
    Declaration(DeclarationId),
}

impl Implication {
    pub(crate) fn declaration(self) -> Option<DeclarationId> {
        match self {
            Self::Declaration(id) => Some(id),
            Self::Unit(_) => None,
        }
    }
}

/// A list that only grows, except that a failed addition is cut off again.
#[derive(Clone, Default)]
pub(crate) struct Catalog {
    declarations: Vec<Filed>,
    units: Vec<Unit>,
    pub levels: Levels,
    /// Until there is a fallback, a replacement or an instantiation, no offer outranks another.
    has_ranks: bool,
    /// The types that `remove` has named.
    removed: Set<Type>,
    /// For each type that the application has lost a registration of that way, the first.
    removed_providers: Map<Type, DeclarationId>,
}

/// The size of a catalog at some moment.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub declarations: usize,
    units: usize,
}

impl Catalog {
    /// Adds the two units that every catalog has.
    pub(crate) fn begin(&mut self, levels: Vec<LevelDeclaration>, removed: Set<Type>) {
        self.units.resize_with(2, Unit::default);
        (self.levels, self.removed) = (Levels(levels), removed);
    }

    /// A copy that gives the same answers, and keeps none of the user's functions or metadata alive.
    pub(crate) fn outline(&self) -> Self {
        let mut copy = self.clone();
        for filed in &mut copy.declarations {
            Declaration::strip(&mut filed.declaration);
        }
        copy
    }

    pub(crate) fn extent(&self) -> Extent {
        Extent { declarations: self.declarations.len(), units: self.units.len() }
    }

    pub(crate) fn truncate(&mut self, extent: Extent) {
        self.declarations.truncate(extent.declarations);
        self.units.truncate(extent.units);
    }

    pub(crate) fn next_id(&self) -> DeclarationId {
        DeclarationId(narrow(self.declarations.len()))
    }

    pub(crate) fn add_unit(&mut self, instantiation: Option<Instantiation>) -> UnitId {
        self.units.push(Unit { instantiation, ..Unit::default() });
        UnitId(narrow(self.units.len() - 1))
    }

    /// Says that the next `count` declarations are the ones that `unit` registered.
    pub(crate) fn reserve(&mut self, unit: UnitId, count: usize) {
        let first = self.next_id().0;
        self.declarations.reserve(count);
        self[unit].declarations = first..first + narrow(count);
        self[unit].offers.reserve(count);
    }

    pub(crate) fn add(
        &mut self,
        unit: UnitId,
        declaration: Arc<Declaration>,
        repeats: Option<DeclarationId>,
    ) -> DeclarationId {
        let id = self.next_id();
        self.has_ranks |=
            unit != UnitId::APPLICATION || declaration.precedence != Precedence::Normal;
        self.declarations.push(Filed { declaration, unit, repeats, implications: Vec::new() });
        self.offer(unit, repeats.unwrap_or(id));
        id
    }

    /// Lets those who see `unit` find `id`, if that is a registration or a decorator.
    fn offer(&mut self, unit: UnitId, id: DeclarationId) {
        let declaration = &self.declarations[id.0 as usize].declaration;
        if self.is_removed(id) {
            let is_lost = unit == UnitId::APPLICATION && declaration.role.is_registration();
            for ty in declaration.types().filter(|_| is_lost) {
                self.removed_providers.entry(ty).or_insert(id);
            }
        } else if declaration.role.is_registration() {
            for view in self.views(id) {
                let offer = self.offer_of(id, view);
                self.units[unit.0 as usize].offers.add(declaration, offer);
            }
        } else if declaration.role == Role::Decorator {
            let offer = self.offer_of(id, 0);
            self.units[unit.0 as usize].decorators.add(declaration, offer);
        }
    }

    /// Whether `remove` has left it out.
    #[inline]
    pub(crate) fn is_removed(&self, id: DeclarationId) -> bool {
        if self.removed.is_empty() {
            return false;
        }
        let Declaration { role, implementation, .. } = *self[id].declaration;
        self.removed.contains(&implementation)
            && matches!(role, Role::Registered | Role::ScopeValue { .. } | Role::Decorator)
    }

    /// Whether any declaration can be [left out](Self::is_left_out).
    pub(crate) fn leaves_anything_out(&self) -> bool {
        self.has_ranks || !self.removed.is_empty()
    }

    /// A registration of `ty` that `remove` has left out.
    pub(crate) fn removed_provider(&self, ty: Type) -> Option<&Declaration> {
        self.removed_providers.get(&ty).map(|&id| &*self[id].declaration)
    }

    /// Whether `build()` has known the declarations of `unit`, and direct calls see them.
    pub(crate) fn is_public(&self, unit: UnitId) -> bool {
        unit == UnitId::APPLICATION || self[unit].published_at.is_some()
    }

    /// Shows the application's plain dependencies and direct calls all that `units` offer.
    pub(crate) fn publish(&mut self, units: Vec<UnitId>) {
        let mut published = Set::default();
        for (position, &unit) in (0..).zip(&units) {
            for id in self[unit].declarations() {
                let id = self[id].repeats.unwrap_or(id);
                if published.insert(id) {
                    self.offer(UnitId::PUBLISHED, id);
                }
            }
            self[unit].published_at = Some(position);
        }
        self[UnitId::PUBLISHED].includes = units;
    }

    /// The declarations that direct calls can come across, in registration order.
    pub(crate) fn public(&self) -> impl Iterator<Item = (DeclarationId, &Declaration)> {
        let units = [UnitId::APPLICATION].iter().chain(&self[UnitId::PUBLISHED].includes);
        let ids = units.flat_map(|&unit| self[unit].declarations());
        ids.filter(|&id| !self.is_removed(id)).map(|id| (id, &*self[id].declaration))
    }

    /// All declarations, in the order in which they were filed.
    pub(crate) fn ids(&self) -> impl Iterator<Item = DeclarationId> + use<> {
        (0..self.next_id().0).map(DeclarationId)
    }

    /// The types that direct calls can find, some of them twice.
    pub(crate) fn public_types(&self) -> Vec<Type> {
        let [application, published] = PUBLIC_SIGHT.map(|unit| self[unit].offers.types());
        application.chain(published).collect()
    }
}

macro_rules! index {
    ($Id:ty => $field:ident: $Item:ty) => {
        impl std::ops::Index<$Id> for Catalog {
            type Output = $Item;

            fn index(&self, id: $Id) -> &$Item {
                &self.$field[id.0 as usize]
            }
        }

        impl std::ops::IndexMut<$Id> for Catalog {
            fn index_mut(&mut self, id: $Id) -> &mut $Item {
                &mut self.$field[id.0 as usize]
            }
        }
    };
}

index!(DeclarationId => declarations: Filed);
index!(UnitId => units: Unit);
