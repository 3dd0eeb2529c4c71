//! Binds every need to its targets, and reports each cause of failure once.

use rustc_hash::FxHashMap;

use super::explain::{self, Consumers};
use super::hints::Lookalikes;
use super::{Query, Refusal};
use crate::error::Error;
use crate::model::{Amount, Key, Precedence, ServiceId, Target, Targets, Type, Wiring, narrow};

/// The needs that fail for one reason.
struct Cause {
    refusal: Refusal,
    needs: Vec<(ServiceId, u32)>,
}

pub(super) fn bind(wiring: &mut Wiring, problems: &mut Vec<Error>) {
    let mut causes: Vec<Cause> = Vec::new();
    let mut cause_of: FxHashMap<(Type, Option<Key>, _), usize> = FxHashMap::default();
    let mut choices = Choices::default();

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
            match choices.choose(wiring, query) {
                Ok(targets) => wiring.need_mut(id, position).targets = targets,
                Err(refusal) => {
                    let identity = (need.ty, need.key.clone(), std::mem::discriminant(&refusal));
                    let cause = *cause_of.entry(identity).or_insert_with(|| {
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
        let service = &wiring[rival.service];
        rival.service >= wiring.first
            && (service.key.is_some() || service.precedence == Precedence::Replacing)
    };
    rivals.iter().filter(is_duplicate).nth(1).is_some()
}

/// Remembers the outcome among several rivals, so that each consumer does not compare them again.
#[derive(Default)]
struct Choices(FxHashMap<Type, Result<Targets, Refusal>>);

impl Choices {
    fn choose(&mut self, wiring: &Wiring, query: Query<'_>) -> Result<Targets, Refusal> {
        let is_plain =
            query.key.is_none() && matches!(query.amount, Amount::One | Amount::Optional);
        if let Some(outcome) = self.0.get(&query.ty).filter(|_| is_plain) {
            return outcome.clone();
        }
        let outcome = query.choose(wiring);
        let had_rivals = match &outcome {
            Ok(chosen) => chosen.iter().any(|winner| wiring[winner.service].is_primary),
            Err(refusal) => matches!(refusal, Refusal::Ambiguous(_)),
        };
        let is_public = |&rival: &Target| wiring.view(rival).rules.is_none();
        if is_plain
            && had_rivals
            && wiring.earlier.is_none()
            && query.candidates(wiring).iter().all(is_public)
        {
            self.0.insert(query.ty, outcome.clone());
        }
        outcome
    }
}
