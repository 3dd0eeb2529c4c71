//! Binds every need to its targets, and reports each cause of failure once.

use rustc_hash::FxHashMap;

use super::explain::{self, Consumers};
use super::hints::Lookalikes;
use super::shortlist::Shortlists;
use super::{Query, Refusal};
use crate::error::Error;
use crate::model::{Key, Precedence, ServiceId, Target, Type, Wiring, narrow};

/// The needs that fail for one reason.
struct Cause {
    refusal: Refusal,
    needs: Vec<(ServiceId, u32)>,
}

pub(super) fn bind(wiring: &mut Wiring, problems: &mut Vec<Error>) {
    let mut causes: Vec<Cause> = Vec::new();
    let mut cause_of: FxHashMap<(Type, Option<Key>, _), usize> = FxHashMap::default();
    let mut shortlists = Shortlists::default();

    for id in wiring.ids() {
        for position in 0..narrow(wiring[id].needs.len()) {
            let (consumer, need) = (&wiring[id], &wiring[id].needs[position as usize]);
            if !consumer.is_live || !need.targets.is_empty() {
                continue;
            }
            let query = Query::of_need(consumer, need);
            if let Some(sole) = query.sole(wiring) {
                wiring.need_mut(id, position).targets.push(sole);
                continue;
            }
            match query.choose_among(wiring, shortlists.of(wiring, need, query)) {
                Ok(targets) => wiring.need_mut(id, position).targets = targets,
                Err(refusal) => {
                    let identity = (need.ty, need.key.clone(), std::mem::discriminant(&refusal));
                    let cause = *cause_of.entry(identity).or_insert_with(|| {
                        // The message names all candidates, and not only the shortlisted.
                        let refusal = query.choose(wiring).err().unwrap_or(refusal);
                        causes.push(Cause { refusal, needs: Vec::new() });
                        causes.len() - 1
                    });
                    causes[cause].needs.push((id, position));
                    wiring.need_mut(id, position).is_faulty = true;
                }
            }
        }
    }

    causes.retain(|cause| !is_reported_elsewhere(wiring, &cause.refusal));
    if !causes.is_empty() {
        let (consumers, lookalikes) = (Consumers::new(wiring), Lookalikes::new(wiring));
        problems.extend(causes.iter().map(|cause| {
            let (id, position) = cause.needs[0];
            let query = Query::of_need(&wiring[id], &wiring[id].needs[position as usize]);
            explain::refusal(
                wiring,
                &lookalikes,
                query,
                &cause.refusal,
                consumers.lines(&cause.needs),
            )
        }));
    }
}

/// Duplicate keys and replacements are reported at their registration, with or without consumers.
fn is_reported_elsewhere(wiring: &Wiring, refusal: &Refusal) -> bool {
    let Refusal::Ambiguous(rivals) = refusal else { return false };
    let is_duplicate = |rival: &&Target| {
        let service = wiring.registration(**rival);
        rival.service >= wiring.first
            && (service.key.is_some() || service.precedence == Precedence::Replacing)
    };
    rivals.iter().filter(is_duplicate).nth(1).is_some()
}
