use std::any::Any;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{AnyEntry, Node, Slot, downcast};
use crate::model::{ServiceId, Target, Wiring};

/// The nodes and entries of one batch of services.
pub(crate) struct Layer {
    pub wiring: Arc<Wiring>,
    /// By position in `wiring`; empty for a displaced service.
    pub services: Vec<LinkedService>,
    /// Dependencies before their consumers, but for deferred edges inside a loop.
    pub order: Vec<ServiceId>,
    /// The nodes that have lifecycle hooks.
    pub hooked: Vec<Arc<Node>>,
    pub next_slot: Slot,
    pub earlier: Option<Arc<Layer>>,
}

/// An entry for each view.
pub(crate) type LinkedService = SmallVec<[AnyEntry; 1]>;

impl Layer {
    /// This layer and the earlier ones, newest first.
    pub(crate) fn chain(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |layer| layer.earlier.as_deref())
    }

    #[inline]
    fn service(&self, id: ServiceId) -> &LinkedService {
        let mut layer = self;
        while let Some(earlier) = layer.earlier.as_ref().filter(|_| id < layer.wiring.first) {
            layer = earlier;
        }
        &layer.services[(id - layer.wiring.first) as usize]
    }

    pub(crate) fn node(&self, id: ServiceId) -> &Arc<Node> {
        self.service(id).first().expect("a service is linked before anything refers to it").node()
    }

    #[inline]
    pub(crate) fn entry(&self, target: Target) -> &AnyEntry {
        &self.service(target.service)[target.view as usize]
    }

    /// A handle to the entry or plan of `target`, as the type that the check has already matched.
    pub(crate) fn typed_entry<E: Send + Sync + 'static>(&self, target: Target) -> Arc<E> {
        downcast(self.untyped_entry(target))
    }

    /// Not generic, so that it is compiled once.
    fn untyped_entry(&self, target: Target) -> Arc<dyn Any + Send + Sync> {
        Arc::clone(self.entry(target)) as _
    }

    /// The nodes of this layer, in `order`.
    pub(crate) fn nodes(&self) -> impl Iterator<Item = &Arc<Node>> {
        self.order.iter().map(|&id| self.node(id))
    }
}

/// Drops consumers first. Ownership alone would not, across the weak edges of a loop.
impl Drop for Layer {
    fn drop(&mut self) {
        self.hooked.clear();
        for position in self.order.iter().rev().filter_map(|&id| self.wiring.position(id)) {
            self.services[position].clear();
        }
    }
}
