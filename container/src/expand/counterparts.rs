//! Finds an overlay's declarations among those of its base.

use std::sync::Arc;

use super::signature::Signature;
use super::{Expansion, Identity, Known};
use crate::catalog::UnitId;
use crate::model::{DeclarationId, Map, Set};

/// For some declarations of an overlay, the ones that the base has for the same registrations.
pub(crate) struct Counterparts<'a> {
    ours: &'a Expansion,
    base: &'a Expansion,
    /// The overlay has run each impl again, so those declarations are new ones.
    of_impls: Map<DeclarationId, DeclarationId>,
}

impl<'a> Counterparts<'a> {
    /// Covers the application's declarations, and those of `units`.
    pub(crate) fn new(ours: &'a Expansion, base: &'a Expansion, units: &Set<UnitId>) -> Self {
        let mut found = Self { ours, base, of_impls: Map::default() };
        let twin = |of: &Expansion, unit: UnitId| of.catalog[unit].twin.unwrap_or(unit);
        for (identity, &known) in ours.known.iter().filter(|_| !units.is_empty()) {
            match (identity, known, base.known.get(identity)) {
                (_, Known::Unit(own), Some(&Known::Unit(theirs)))
                    if units.contains(&twin(ours, own)) =>
                {
                    found.pair(twin(ours, own), twin(base, theirs));
                }
                // Either may have met a shared fallback first in an impl that the other never ran.
                (
                    Identity::Fallback(_),
                    Known::Declaration(own),
                    Some(&Known::Declaration(theirs)),
                ) => {
                    found.of_impls.insert(own, theirs);
                }
                _ => {}
            }
        }
        found
    }

    fn pair(&mut self, own: UnitId, theirs: UnitId) {
        let (ours, base) = (&self.ours.catalog, &self.base.catalog);
        let mut unpaired = Map::<_, Vec<_>>::default();
        for id in base[theirs].declarations().rev() {
            unpaired.entry(Signature::of(&base[id].declaration)).or_default().push(id);
        }
        for id in ours[own].declarations() {
            let alike = unpaired.get_mut(&Signature::of(&ours[id].declaration)).and_then(Vec::pop);
            self.of_impls.extend(alike.map(|it| (id, base[it].repeats.unwrap_or(it))));
        }
    }

    pub(crate) fn get(&self, id: DeclarationId) -> Option<DeclarationId> {
        let own = &self.ours.catalog[id];
        // The application's are at the same positions, and are shared unless the overlay edits one.
        let is_inherited = (id.0 as usize)
            < self.base.catalog[UnitId::APPLICATION].declarations().len()
            && Arc::ptr_eq(&own.declaration, &self.base.catalog[id].declaration);
        if is_inherited { Some(id) } else { self.of_impls.get(&id).copied() }
    }
}
