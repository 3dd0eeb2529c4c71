//! Parts of messages. However large the graph, each stays short.

use std::fmt::Display;

use super::{Error, ErrorKind};
use crate::model::{
    Amount, AnyKey, Edge, Key, Need, Service, ServiceId, ServiceRef, Timing, Type, Wiring,
};

/// The most items that a message lists, or steps that it shows of one chain.
pub(crate) const LIMIT: usize = 12;

/// "`Store`", or "`Store` with key "users"".
pub(crate) fn wanted(ty: Type, key: Option<&dyn AnyKey>) -> String {
    match key {
        Some(key) => format!("`{ty}` with key {key:?}"),
        None => format!("`{ty}`"),
    }
}

/// "`Signup` (scoped, src/main.rs:9) needs `dyn Mailer` lazily in field `mailer`".
pub(crate) fn step(consumer: &Service, need: &Need) -> String {
    let amount = match need.amount {
        Amount::All => "every ",
        Amount::Keys(_) => "the keyed ",
        Amount::One | Amount::Optional | Amount::Blueprint => "",
    };
    let timing = match need.timing {
        Timing::Eager => "",
        Timing::Lazy => " lazily",
        Timing::OnDemand => " on demand",
    };
    let wanted = wanted(need.ty, need.key.as_ref().map(Key::erased));
    format!("{consumer} needs {amount}{wanted}{timing} in {}", need.label)
}

/// One line for each step of a chain, without the middle of a long one.
pub(crate) fn chain<T>(steps: &[T], line: impl Fn(&T) -> String) -> Vec<String> {
    if steps.len() <= LIMIT {
        return steps.iter().map(line).collect();
    }
    let (start, end) = (&steps[..LIMIT / 2], &steps[steps.len() - LIMIT / 2..]);
    let gap = format!("... {} more ...", steps.len() - LIMIT);
    start.iter().map(&line).chain([gap]).chain(end.iter().map(&line)).collect()
}

/// The lines of a walk along `edges`, each with the service it starts from.
pub(crate) fn walk(wiring: &Wiring, edges: &[(ServiceId, Edge)]) -> Vec<String> {
    chain(edges, |&(from, edge)| step(&wiring[from], wiring[from].need(edge)))
}

/// The lines of the route from `service` to the scoped service that it needs, and that service.
pub(crate) fn route_to_scope(wiring: &Wiring, service: ServiceId) -> (Vec<String>, &Service) {
    let step_from = |from: ServiceId| Some((from, wiring[from].towards_scope?));
    let edges: Vec<_> =
        std::iter::successors(step_from(service), |(_, edge)| step_from(edge.to)).collect();
    let scoped = &wiring[edges.last().map_or(service, |(_, edge)| edge.to)];
    let mut lines = walk(wiring, &edges);
    lines.push(scoped.to_string());
    (lines, scoped)
}

/// The lines of the constructions that an error interrupted, given innermost first.
pub(super) fn path(services: &[ServiceRef]) -> Vec<String> {
    let positions: Vec<_> = (0..services.len()).rev().collect();
    chain(&positions, |&position| {
        let consumer = &services[position];
        let dependency = position.checked_sub(1).map(|inner| services[inner].id);
        match consumer.edges().find(|edge| Some(edge.to) == dependency) {
            Some(edge) => step(consumer, consumer.need(edge)),
            None => consumer.to_string(),
        }
    })
}

/// "a, b, c", ending in "and more" if there are many.
pub(crate) fn list(items: impl IntoIterator<Item: Display>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<_> = items.by_ref().take(LIMIT).map(|item| item.to_string()).collect();
    shown.join(", ") + if items.next().is_some() { " and more" } else { "" }
}

/// The error for a `key` that is not among the `known` keys of `ty`.
#[cold]
pub(crate) fn unknown_key(
    ty: Type,
    key: &dyn std::fmt::Debug,
    known: impl Iterator<Item: std::fmt::Debug>,
) -> Error {
    let known = list(known.map(|key| format!("{key:?}")));
    let error =
        Error::new(ErrorKind::Missing, format!("`{ty}` with key {key:?} is not registered"));
    if known.is_empty() {
        error.help(format!("it has no keys at all: register it with `.keyed({key:?})`"))
    } else {
        error.help(format!("use one of its keys ({known}), or register it with `.keyed({key:?})`"))
    }
}
