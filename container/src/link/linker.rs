use std::any::Any;
use std::sync::{Arc, Weak};

use super::Batch;
use super::recipe::Make;
use crate::model::{Key, Lifetime, Need, Service, Target};
use crate::resolve::{Handle, Reach};

/// Hands one service's dependencies their entries, in the order in which they were declared.
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub struct Linker<'a> {
    batch: Batch<'a>,
    service: &'a Service,
    needs: std::slice::Iter<'a, Need>,
    /// A `Box<dyn Make<V>>`, on its way from the service's source to its view.
    pub(super) typed_factory: Option<Box<dyn Any>>,
}

impl<'a> Linker<'a> {
    pub(super) fn new(batch: Batch<'a>, service: &'a Service) -> Self {
        Self { batch, service, needs: service.needs.iter(), typed_factory: None }
    }

    /// Whether the service is a sync transient with one view, which can then own the factory and
    /// construct without ever erasing a type.
    pub(super) fn keeps_factory_typed(&self) -> bool {
        let Service { lifetime, awaits, views, .. } = self.service;
        *lifetime == Lifetime::Transient && !awaits && views.len() == 1
    }

    #[inline(never)]
    pub(super) fn take_typed_factory<V: 'static>(&mut self) -> Option<Box<dyn Make<V>>> {
        match self.typed_factory.take()?.downcast() {
            Ok(factory) => Some(*factory),
            Err(_) => unreachable!("a view knows what its source yields"),
        }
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
        self.batch.layer.typed_entry(target)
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
