//! Who waits for which gate, so that a wait which could never end is an error.
//! Only a caller that has to wait ever comes here.
//!
//! A waiter adds an edge from each gate that it holds to the gate that it wants. The check and
//! the insertion happen under one lock, so the waiter that would close a loop always sees it.

use std::sync::Arc;

use rustc_hash::FxBuildHasher;
use slab::Slab;

use super::stack::{self, Frame, GateId};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Map, Subject};
use crate::sync::{Mutex, global, lock};

// Global, because a loop can run through several containers and through hydrated fields, which
// have none.
global!(EDGES: Mutex<Edges> = Mutex::new(Map::with_hasher(FxBuildHasher)));

/// For each gate, the waiters that hold it. A `join` inside a construction makes several.
type Edges = Map<GateId, Slab<Arc<Waiter>>>;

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

/// A waiter's edges, which last until this is dropped: each gate, and its place among the holders.
pub(super) struct Waiting(Vec<(GateId, usize)>);

impl Drop for Waiting {
    fn drop(&mut self) {
        let mut edges = lock(&EDGES);
        for &(gate, place) in &self.0 {
            let Some(holders) = edges.get_mut(&gate) else { continue };
            holders.remove(place);
            if holders.is_empty() {
                forget(&mut edges, gate);
            }
        }
    }
}

/// Removes `gate` from a global map, whose memory is freed along with its last entry.
pub(super) fn forget<V>(map: &mut Map<GateId, V>, gate: GateId) {
    map.swap_remove(&gate);
    if map.is_empty() {
        *map = Map::default();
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
    let (waiter, mut places) = (Arc::new(waiter), Vec::new());
    for gate in waiter.held() {
        places.push((gate, edges.entry(gate).or_default().insert(Arc::clone(&waiter))));
    }
    Ok(Some(Waiting(places)))
}

/// The waiters of a loop that starts with `me`: each wants a gate that the next one holds.
fn find_loop<'a>(edges: &'a Edges, me: &'a Waiter) -> Option<Vec<&'a Waiter>> {
    // For each gate, the waiter that wants it and the position of the gate that led to that waiter.
    // They are in the order of a breadth-first search, so this is its queue as well.
    let mut reached = Map::from_iter([(me.wants, (me, None))]);
    let mut next = 0;
    while let Some((&gate, _)) = reached.get_index(next) {
        if me.held().any(|held| held == gate) {
            let (mut waiters, mut step) = (Vec::new(), Some(next));
            while let Some(position) = step {
                let (waiter, via) = reached[position];
                waiters.push(waiter);
                step = via;
            }
            waiters.reverse();
            return Some(waiters);
        }
        for (_, holder) in edges.get(&gate).into_iter().flatten() {
            reached.entry(holder.wants).or_insert((holder, Some(next)));
        }
        next += 1;
    }
    None
}

#[cold]
fn cycle(waiters: &[&Waiter]) -> Error {
    let last = waiters[waiters.len() - 1];
    let (mut subjects, mut previous) = (Vec::new(), last);
    for &waiter in waiters {
        waiter.subjects_from(previous.wants).for_each(|subject| subjects.push(subject));
        previous = waiter;
    }
    subjects.push(last.subject);
    let path = stack::path(&subjects);
    Error::new(ErrorKind::Cycle, format_args!("`{}` is waiting for itself: {path}", last.subject)).help(
        "a constructor, loader or hook in this loop asks for something that cannot finish before it does: \
         use that `Lazy`, `Provider`, field or container only afterwards",
    )
}

#[cfg(test)]
pub(super) fn is_empty() -> bool {
    lock(&EDGES).is_empty()
}
