//! Decides which services of an overlay are wired as in its base, all the way down.
//!
//! An overlay goes through the same stages as any container. This one pass comes between its check
//! and its nodes, and a singleton that it finds unchanged gets the node of the base.

use crate::catalog::UnitId;
use crate::check::Wiring;
use crate::expand::{Counterparts, Expansion};
use crate::model::{Amount, Kinship, Service, ServiceId, Set, Stage, Target, narrow};

/// What a container has made of its registrations.
#[derive(Clone, Copy)]
pub(crate) struct Side<'a> {
    pub expansion: &'a Expansion,
    pub wiring: &'a Wiring,
}

/// Extends `kinships`, which has one for each earlier service of the overlay, to all of them.
///
/// Only the first `built` services of the base count. It has the others because of calls that it
/// happens to have had, on which nothing may depend.
pub(crate) fn compare(kinships: &mut Vec<Kinship>, ours: Side<'_>, base: Side<'_>, built: usize) {
    let (first, catalog) = (kinships.len(), &ours.expansion.catalog);
    let added = &ours.wiring.services[first..];
    let mentioned = added.iter().flat_map(|it| &it.mentions).map(|mention| mention.declaration);
    let units = added.iter().map(|it| it.source).chain(mentioned).map(|id| catalog[id].unit);
    let units: Set<_> = units.filter(|&unit| unit != UnitId::APPLICATION).collect();
    let counterparts = Counterparts::new(ours.expansion, base.expansion, &units);
    let comparison = Comparison { ours: &ours.wiring.services, base, counterparts, first };

    comparison.assume_unchanged(kinships, built);
    let changes: Vec<_> =
        comparison.added().filter_map(|id| Some((id, comparison.change(id, kinships)?))).collect();
    comparison.spread(changes, kinships);
}

struct Comparison<'a> {
    ours: &'a [Service],
    base: Side<'a>,
    counterparts: Counterparts<'a>,
    /// The id of the first service that is compared now.
    first: usize,
}

impl Comparison<'_> {
    fn added(&self) -> std::ops::Range<usize> {
        self.first..self.ours.len()
    }

    /// Pairs each added service with the base's that is made of the same registration.
    fn assume_unchanged(&self, kinships: &mut Vec<Kinship>, built: usize) {
        // A wrapper comes after what it wraps.
        for service in &self.ours[self.added()] {
            let find = || {
                let wraps = match service.wraps {
                    Some(inner) => {
                        Some(Target { service: counterpart(kinships, inner.service)?, ..inner })
                    }
                    None => None,
                };
                self.base.wiring.find(self.counterparts.get(service.source)?, wraps)
            };
            let known = find().filter(|&id| (id as usize) < built);
            kinships.push(known.map_or(Kinship::New, Kinship::Unchanged));
        }
        // What a `Factory` builds has no registration, so it is found through its owner.
        let mut owners: Vec<_> = self.added().collect();
        while let Some(id) = owners.pop() {
            let (Kinship::Unchanged(theirs), own) = (kinships[id], &self.ours[id]) else {
                continue;
            };
            let theirs = &self.base.wiring.services[theirs as usize].bindings;
            for binding in
                own.bindings.iter().filter(|&&it| own.need(it).amount == Amount::Blueprint)
            {
                let blueprint = binding.to as usize;
                if let Some(same) = theirs.iter().find(|theirs| theirs.need == binding.need)
                    && blueprint >= self.first
                    && matches!(kinships[blueprint], Kinship::New)
                {
                    kinships[blueprint] = Kinship::Unchanged(same.to);
                    owners.push(blueprint);
                }
            }
        }
    }

    /// How the service `id` itself differs from its counterpart, if it does.
    fn change(&self, id: usize, kinships: &[Kinship]) -> Option<Kinship> {
        let (Kinship::Unchanged(theirs), own) = (kinships[id], &self.ours[id]) else {
            return Some(kinships[id]);
        };
        let theirs = &self.base.wiring.services[theirs as usize];
        if own.declaration.holds_scopes {
            return Some(Kinship::HoldsScopes);
        }
        if own.declaration.has_hook(Stage::Task) {
            return Some(Kinship::HasTask);
        }
        let bindings = first_difference(
            own.bindings.iter().map(|it| (it.need, counterpart(kinships, it.to), it.view)),
            theirs.bindings.iter().map(|it| (it.need, Some(it.to), it.view)),
        );
        let reads_meta = |need: u32| own.declaration.needs[need as usize].meta.is_some();
        let [own_meta, their_meta] =
            [own, theirs].map(|it| it.mentions.iter().filter(|it| reads_meta(it.need)));
        let metadata = first_difference(
            own_meta.map(|it| (it.need, self.counterparts.get(it.declaration), 0)),
            their_meta.map(|it| (it.need, Some(it.declaration), 0)),
        );
        bindings.or(metadata).map(Kinship::Rewired)
    }

    /// Records `changes`, and passes each on to all that reaches it, breadth first.
    fn spread(&self, mut changes: Vec<(usize, Kinship)>, kinships: &mut [Kinship]) {
        let mut uses = Vec::new();
        for id in self.added() {
            uses.extend(self.ours[id].bindings.iter().map(|binding| (binding.to as usize, id)));
        }
        uses.sort_unstable();
        for &(id, change) in &changes {
            kinships[id] = change;
        }
        let mut next = 0;
        while let Some(&(changed, _)) = changes.get(next) {
            let start = uses.partition_point(|&(to, _)| to < changed);
            for &(_, consumer) in uses[start..].iter().take_while(|&&(to, _)| to == changed) {
                if let Kinship::Unchanged(_) = kinships[consumer] {
                    kinships[consumer] = Kinship::Reaches(narrow(changed));
                    changes.push((consumer, kinships[consumer]));
                }
            }
            next += 1;
        }
    }
}

fn counterpart(kinships: &[Kinship], id: ServiceId) -> Option<ServiceId> {
    match kinships[id as usize] {
        Kinship::Unchanged(theirs) => Some(theirs),
        _ => None,
    }
}

/// The first need for which two lists of a need, its target and a view differ.
fn first_difference<T: PartialEq>(
    mut ours: impl Iterator<Item = (u32, T, u32)>,
    mut theirs: impl Iterator<Item = (u32, T, u32)>,
) -> Option<u32> {
    loop {
        match (ours.next(), theirs.next()) {
            (Some(own), Some(other)) if own == other => {}
            (own, other) => return own.into_iter().chain(other).map(|(need, ..)| need).min(),
        }
    }
}
