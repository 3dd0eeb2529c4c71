//! Turns a refusal into an error that says how to fix it.

use rustc_hash::FxHashSet;

use super::hints::{self, Lookalikes};
use super::{Query, Refusal};
use crate::error::{Error, ErrorKind, phrase};
use crate::model::{Edge, Role, Rule, ServiceId, Target, Wiring};

/// How many consumers a problem names, and how far it follows the first one towards a root.
const CONSUMERS: usize = 5;

/// The error for a direct call that was refused.
#[cold]
pub(crate) fn refused(wiring: &Wiring, query: Query<'_>, why: &Refusal) -> Error {
    refusal(wiring, &Lookalikes::new(wiring), query, why, Vec::new())
}

/// `consumers` are the lines that say who asked.
pub(super) fn refusal(
    wiring: &Wiring,
    lookalikes: &Lookalikes<'_>,
    query: Query<'_>,
    why: &Refusal,
    consumers: Vec<String>,
) -> Error {
    let wanted = phrase::wanted(query.ty, query.key);
    match why {
        Refusal::Missing => hints::missing(wiring, lookalikes, query).details(consumers),
        Refusal::Ambiguous(rivals) => {
            let primaries =
                rivals.iter().filter(|&&rival| wiring.registration(rival).is_primary).count();
            let headline =
                format!("{wanted} has {} registrations, and only one is wanted", rivals.len());
            ambiguous(wiring, headline, rivals).details(consumers).help(match primaries {
                0 | 1 => format!("mark one as `.primary()` (or `.replacing()`, in a test), tell them apart with `.keyed(..)`, or take all as `Vec<Arc<{}>>`", query.ty),
                _ => format!("{primaries} of them are `.primary()`: keep that on one"),
            })
        }
        Refusal::Forbidden(hidden) => forbidden(wiring, query, hidden).details(consumers),
    }
}

pub(super) fn ambiguous(wiring: &Wiring, headline: String, rivals: &[Target]) -> Error {
    // Every site is named, but a loop that registers thousands has only one.
    let mut lines: Vec<_> =
        rivals.iter().map(|&rival| format!("candidate: {}", wiring.registration(rival))).collect();
    let mut seen = FxHashSet::default();
    lines.retain(|line| seen.insert(line.clone()));
    Error::new(ErrorKind::Ambiguous, headline).details(lines)
}

fn forbidden(wiring: &Wiring, query: Query<'_>, hidden: &[Target]) -> Error {
    let rules = || {
        hidden
            .iter()
            .flat_map(|&target| wiring.view(target).rules.iter().flat_map(|rules| rules.iter()))
    };
    let wanted = phrase::wanted(query.ty, query.key);
    let headline = format!("{wanted} is {}", phrase::list(rules().map(describe_rule)));
    let mut error = Error::new(ErrorKind::Forbidden, headline)
        .details(phrase::chain(hidden, |&target| {
            format!("registered as {}", wiring.registration(target))
        }));
    if rules().any(|rule| rule.private_to.is_some()) {
        error = error.help(if query.consumer.is_some_and(|consumer| consumer.is_implicit) {
            "a `GenericService` registers as a module of its own: remove `.private()`, and hide the type with Rust's own visibility"
        } else {
            "depend on it only from that module's registrations, or remove `.private()`"
        });
    }
    if rules().any(|rule| !rule.only_for.is_empty()) {
        error = error.help(match query.consumer.filter(|consumer| consumer.role != Role::Call) {
            Some(consumer) => {
                format!("allow this consumer with `.only_for::<{}>()`", consumer.implementation)
            }
            None => "reach it through one of those consumers, or remove `.only_for`".to_owned(),
        });
    }
    error
}

fn describe_rule(rule: &Rule) -> String {
    let private = rule.private_to.map(|module| format!("private to {module}"));
    let consumers = phrase::list(rule.only_for.iter().map(|ty| format!("`{ty}`")));
    let only_for = (!consumers.is_empty()).then(|| format!("only for {consumers}"));
    private.into_iter().chain(only_for).collect::<Vec<_>>().join(" and ")
}

/// Says who has a failing need, and who needs them in turn.
pub(super) struct Consumers<'a> {
    wiring: &'a Wiring,
    /// For each service of the batch, its first consumer.
    first: Vec<Option<(ServiceId, Edge)>>,
}

impl<'a> Consumers<'a> {
    pub(super) fn new(wiring: &'a Wiring) -> Self {
        let mut first = vec![None; wiring.services.len()];
        for (id, service) in wiring.live() {
            for edge in service.edges() {
                if let Some(position) = wiring.position(edge.to) {
                    first[position].get_or_insert((id, edge));
                }
            }
        }
        Self { wiring, first }
    }

    pub(super) fn lines(&self, needs: &[(ServiceId, u32)]) -> Vec<String> {
        let step = |&(id, position): &(ServiceId, u32)| {
            phrase::step(&self.wiring[id], &self.wiring[id].needs[position as usize])
        };
        let mut lines = phrase::walk(self.wiring, &self.chain_to(needs[0].0));
        lines.push(step(&needs[0]));
        lines.extend(
            needs.iter().take(CONSUMERS).skip(1).map(|need| format!("also, {}", step(need))),
        );
        if needs.len() > CONSUMERS {
            lines.push(format!("and {} more", needs.len() - CONSUMERS));
        }
        lines
    }

    fn chain_to(&self, service: ServiceId) -> Vec<(ServiceId, Edge)> {
        let mut chain: Vec<(ServiceId, Edge)> = Vec::new();
        let mut head = service;
        while let Some((consumer, edge)) =
            self.wiring.position(head).and_then(|position| self.first[position])
        {
            if chain.len() == CONSUMERS
                || consumer == service
                || chain.iter().any(|(seen, _)| *seen == consumer)
            {
                break;
            }
            chain.insert(0, (consumer, edge));
            head = consumer;
        }
        chain
    }
}
