//! Who waits for which gate, so that a wait which could never end is an error.
//! Only a caller that has to wait ever comes here.
//!
//! A waiter adds an edge from each gate that it holds to the gate that it wants. The check and
//! the insertion happen under one lock, so the waiter that would close a loop always sees it.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::stack::{self, Frame, GateId};
use crate::error::{Error, ErrorKind, Result, phrase};
use crate::model::Subject;
use crate::sync::{Mutex, global, lock};

// Global, because a loop can run through several containers and through hydrated fields, which
// have none.
global!(EDGES: Mutex<Edges> = Mutex::new(BTreeMap::new()));

/// Each waiter, under every gate that it holds and its own address.
type Edges = BTreeMap<(GateId, usize), Arc<Waiter>>;

struct Waiter {
    frames: Vec<Frame>,
    wants: GateId,
    subject: &'static Subject,
}

impl Waiter {
    fn held(&self) -> impl Iterator<Item = GateId> + '_ {
        self.frames.iter().filter_map(|frame| frame.gate)
    }

    /// What it is constructing, from the frame that holds `gate` inwards.
    fn subjects_from(&self, gate: GateId) -> impl Iterator<Item = &'static Subject> + '_ {
        self.frames
            .iter()
            .skip_while(move |frame| frame.gate != Some(gate))
            .filter_map(|frame| frame.subject)
    }
}

/// Removes an entry, and frees the map's memory with the last one.
pub(super) fn remove<K: Ord, V>(map: &mut BTreeMap<K, V>, key: &K) -> Option<V> {
    let value = map.remove(key);
    if map.is_empty() {
        *map = BTreeMap::new();
    }
    value
}

/// A waiter's edges, which last until this is dropped.
pub(super) struct Waiting(Arc<Waiter>);

impl Waiting {
    fn keys(&self) -> impl Iterator<Item = (GateId, usize)> + '_ {
        self.0.held().map(|gate| (gate, Arc::as_ptr(&self.0).addr()))
    }
}

impl Drop for Waiting {
    fn drop(&mut self) {
        let mut edges = lock(&EDGES);
        for key in self.keys() {
            remove(&mut edges, &key);
        }
    }
}

/// Declares that the running code is about to wait for `wants`, unless that would never end.
pub(super) fn declare(wants: GateId, subject: &'static Subject) -> Result<Option<Waiting>> {
    let waiter = Waiter { frames: stack::frames(), wants, subject };
    if waiter.held().next().is_none() {
        return Ok(None);
    }
    let mut edges = lock(&EDGES);
    if let Some(waiters) = find_loop(&edges, &waiter) {
        return Err(cycle(&waiters));
    }
    let waiting = Waiting(Arc::new(waiter));
    edges.extend(waiting.keys().map(|key| (key, Arc::clone(&waiting.0))));
    Ok(Some(waiting))
}

/// The waiters of a loop that starts with `me`: each wants a gate that the next one holds.
fn find_loop<'a>(edges: &'a Edges, me: &'a Waiter) -> Option<Vec<&'a Waiter>> {
    // For each gate, the waiter that wants it and the gate through which that waiter was reached.
    let mut reached = FxHashMap::from_iter([(me.wants, (me, None))]);
    let mut queue = VecDeque::from([me.wants]);
    while let Some(gate) = queue.pop_front() {
        if me.held().any(|held| held == gate) {
            let steps =
                std::iter::successors(Some(reached[&gate]), |&(_, via)| Some(reached[&via?]));
            let mut waiters: Vec<_> = steps.map(|(waiter, _)| waiter).collect();
            waiters.reverse();
            return Some(waiters);
        }
        for (_, holder) in edges.range((gate, 0)..=(gate, usize::MAX)) {
            reached.entry(holder.wants).or_insert_with(|| {
                queue.push_back(holder.wants);
                (holder, Some(gate))
            });
        }
    }
    None
}

#[cold]
fn cycle(waiters: &[&Waiter]) -> Error {
    let last = waiters[waiters.len() - 1];
    let mut path = Vec::new();
    for (previous, waiter) in [last].iter().chain(waiters).zip(waiters) {
        path.extend(waiter.subjects_from(previous.wants));
    }
    path.push(last.subject);
    let path = phrase::chain(&path, |subject| format!("`{subject}`")).join(" -> ");
    Error::new(ErrorKind::Cycle, format!("`{}` is waiting for itself: {path}", last.subject)).help(
        "a constructor, loader or hook in this loop asks for something that cannot finish before it does: \
         use that `Lazy`, `Provider`, field or container only afterwards",
    )
}

#[cfg(test)]
pub(super) fn is_empty() -> bool {
    lock(&EDGES).is_empty()
}
