use std::ops::Range;

use crate::error::phrase;
use crate::model::{Bound, Edge, Service, ServiceId, narrow};

/// The services that one check adds, on top of those that passed earlier.
///
/// An earlier service never depends on an added one, so each analysis covers only the additions.
#[derive(Clone, Copy)]
pub(super) struct Additions<'a> {
    earlier: &'a [Service],
    pub bound: &'a [Bound],
}

impl<'a> Additions<'a> {
    pub(super) fn new(earlier: &'a [Service], bound: &'a [Bound]) -> Self {
        Self { earlier, bound }
    }

    pub(super) fn ids(self) -> Range<ServiceId> {
        narrow(self.earlier.len())..narrow(self.earlier.len() + self.bound.len())
    }

    pub(super) fn iter(self) -> impl Iterator<Item = (ServiceId, &'a Bound)> {
        self.ids().zip(self.bound)
    }

    /// Where `id` is among the additions, unless it passed earlier.
    #[inline]
    pub(super) fn position(self, id: ServiceId) -> Option<usize> {
        (id as usize).checked_sub(self.earlier.len())
    }

    /// As [`position`](Self::position), for a service that is known to be an addition.
    #[inline]
    pub(super) fn place(self, id: ServiceId) -> usize {
        id as usize - self.earlier.len()
    }

    /// What an analysis has found for `id`: in its `results` so far, or in an earlier check.
    #[inline]
    pub(super) fn result<T: Copy>(
        self,
        id: ServiceId,
        results: &[T],
        earlier: impl FnOnce(&Service) -> T,
    ) -> T {
        self.position(id).map_or_else(|| earlier(&self.earlier[id as usize]), |at| results[at])
    }

    /// The line of a message for one edge.
    pub(super) fn step(self, from: ServiceId, edge: Edge) -> String {
        phrase::step(&self[from].declaration, self[from].need(edge))
    }

    /// The lines of a walk along `edges`, each with the service that it leaves.
    pub(super) fn walk(self, edges: &[(ServiceId, Edge)]) -> Vec<String> {
        phrase::chain(edges, |&(from, edge)| self.step(from, edge))
    }
}

impl std::ops::Index<ServiceId> for Additions<'_> {
    type Output = Bound;

    #[inline]
    fn index(&self, id: ServiceId) -> &Bound {
        self.position(id).map_or_else(|| &self.earlier[id as usize].bound, |at| &self.bound[at])
    }
}
