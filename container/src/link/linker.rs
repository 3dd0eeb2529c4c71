use std::any::Any;
use std::sync::{Arc, Weak};

use super::Batch;
use crate::model::{Key, Need, Service, Target};
use crate::resolve::{Handle, Reach, downcast};

/// Hands one service's dependencies their entries, in the order in which they were declared.
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub struct Linker<'a> {
    batch: Batch<'a>,
    pub(super) service: &'a Service,
    needs: std::slice::Iter<'a, Need>,
    /// The factory of a sync transient, still typed, on its way to that service's views.
    pub(super) typed_factory: Option<Box<dyn Any>>,
}

impl<'a> Linker<'a> {
    pub(super) fn new(batch: Batch<'a>, service: &'a Service) -> Self {
        Self { batch, service, needs: service.needs.iter(), typed_factory: None }
    }

    /// What the next need is bound to.
    pub(crate) fn targets(&mut self) -> &'a [Target] {
        &self.needs.next().expect("a shape links what it declares").targets
    }

    /// What the next need, a required single one, is bound to.
    pub(crate) fn target(&mut self) -> Target {
        self.targets()[0]
    }

    /// The link of an eager edge.
    pub(crate) fn entry<E: Send + Sync + 'static>(&self, target: Target) -> Arc<E> {
        downcast(Arc::clone(self.batch.layer.entry(target)) as _)
    }

    /// The link of a deferred edge.
    pub(crate) fn handle<E: Send + Sync + 'static>(&self, target: Target) -> Handle<E> {
        let wiring = &self.batch.layer.wiring;
        let service = &wiring[target.service];
        let reach = if service.rank == self.service.rank {
            Reach::Looped(Weak::clone(self.batch.weak), target)
        } else {
            Reach::Owned(self.entry(target))
        };
        Handle {
            reach,
            ty: wiring.view(target).ty,
            needs_scope: service.needs_scope(),
            inserted_at: self.batch.inserted_at(target.service),
        }
    }

    pub(crate) fn key(&self, target: Target) -> Option<&'a Key> {
        self.batch.layer.wiring[target.service].key.as_ref()
    }

    /// The weak handle to the container.
    pub(crate) fn host<H: Clone + 'static>(&self) -> H {
        self.batch.host.handle.downcast_ref::<H>().expect("there is one kind of host").clone()
    }
}
