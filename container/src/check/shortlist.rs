//! Keeps binding linear where a service has many registrations and many consumers.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::Query;
use crate::model::{Amount, Key, Need, Target, Targets, Type, View, Wiring};

/// The candidates of each query that was asked, filed by who may see them.
#[derive(Default)]
pub(super) struct Shortlists(FxHashMap<Question, Candidates>);

/// A query without its consumer.
type Question = (Type, Option<Key>, Amount, bool);

/// The consumers of one module, or of one type, or both. `None` stands for any.
type Audience = (Option<u32>, Option<Type>);

/// Each comes with its place in registration order.
struct Candidates {
    first: Option<(usize, Target)>,
    by_audience: FxHashMap<Audience, Vec<(usize, Target)>>,
}

impl Shortlists {
    /// Enough of the candidates that choosing among them ends as choosing among all would.
    pub(super) fn of(&mut self, wiring: &Wiring, need: &Need, query: Query<'_>) -> Targets {
        let question = (need.ty, need.key.clone(), need.amount, query.sees_late);
        let candidates = self.0.entry(question).or_insert_with(|| Candidates::new(wiring, query));

        let consumer = query.consumer.expect("a need has a consumer");
        let types = consumer.views.iter().map(|view| view.ty).chain([consumer.implementation]);
        let audiences = (types.map(Some).chain([None]))
            .flat_map(|ty| [(None, ty), (Some(consumer.module.id), ty)]);
        let visible = audiences.filter_map(|audience| candidates.by_audience.get(&audience));
        // The first, visible or not, tells `Forbidden` from `Missing`.
        let mut shortlist: Vec<_> = visible.flatten().copied().chain(candidates.first).collect();
        shortlist.sort_unstable_by_key(|&(place, _)| place);
        shortlist.dedup();
        shortlist.into_iter().map(|(_, target)| target).collect()
    }
}

impl Candidates {
    fn new(wiring: &Wiring, query: Query<'_>) -> Self {
        let all = query.candidates(wiring);
        let mut by_audience: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for (place, &target) in all.iter().enumerate() {
            for audience in audiences(wiring.view(target)) {
                by_audience.entry(audience).or_default().push((place, target));
            }
        }
        if matches!(query.amount, Amount::One | Amount::Optional) {
            // The strongest two show whether there is a winner.
            for rivals in by_audience.values_mut() {
                rivals.dedup();
                rivals.sort_by_key(|&(_, rival)| Reverse(query.strength(wiring, rival)));
                rivals.truncate(2);
            }
        }
        Self { first: all.first().map(|&first| (0, first)), by_audience }
    }
}

fn audiences(view: &View) -> Vec<Audience> {
    let Some(rules) = &view.rules else { return vec![(None, None)] };
    let mut audiences = Vec::new();
    for rule in rules.iter() {
        let module = rule.private_to.map(|module| module.id);
        if rule.only_for.is_empty() {
            audiences.push((module, None));
        }
        audiences.extend(rule.only_for.iter().map(|&ty| (module, Some(ty))));
    }
    audiences
}
