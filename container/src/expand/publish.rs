use std::collections::VecDeque;

use crate::catalog::{Catalog, Implication, UnitId};
use crate::model::{DeclarationId, Set};

/// Publishes the units that the application needs, directly or not.
///
/// This happens once, in `build()`, so that what a plain call gets never depends on earlier calls.
/// What only an outranked fallback names stays out.
pub(super) fn publish(catalog: &mut Catalog) {
    let mut units = Vec::new();
    let mut seen_units = Set::default();
    let mut seen_declarations = Set::default();
    let mut consumers: VecDeque<_> = in_use(catalog, UnitId::APPLICATION).collect();

    while let Some(consumer) = consumers.pop_front() {
        for &(_, implication) in &catalog[consumer].implications {
            match implication {
                Implication::Declaration(id) => {
                    consumers.extend(seen_declarations.insert(id).then_some(id));
                }
                Implication::Unit(named) => {
                    for &unit in &catalog.body(named)[1..] {
                        if seen_units.insert(unit) {
                            units.push(unit);
                            consumers.extend(in_use(catalog, unit));
                        }
                    }
                }
            }
        }
    }
    catalog.publish(units);
}

/// The services of `unit` that imply something, and that neither it nor the application outranks.
fn in_use(catalog: &Catalog, unit: UnitId) -> impl Iterator<Item = DeclarationId> {
    let sight = catalog.body(unit);
    catalog[unit].declarations().map(|id| catalog[id].repeats.unwrap_or(id)).filter(move |&id| {
        let filed = &catalog[id];
        !filed.implications.is_empty()
            && (!filed.declaration.role.is_registration()
                || catalog.views(id).any(|view| catalog.stands(id, view, &sight)))
    })
}
