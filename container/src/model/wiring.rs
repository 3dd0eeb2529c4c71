use std::ops::{Deref, Range};
use std::sync::Arc;

use super::{Group, Index, Need, Role, Service, ServiceId, Target, Type, View};

/// A batch of services that is checked and linked together.
///
/// `build()` makes the first batch. Late generics, `create` and `call` each add one, which may
/// depend on the earlier ones and never changes them.
#[derive(Default)]
pub(crate) struct Wiring {
    pub earlier: Option<Arc<Wiring>>,
    /// The id of `services[0]`.
    pub first: ServiceId,
    pub services: Vec<Service>,
    pub index: Index,
}

/// One of a service's needs, bound to one service.
#[derive(Clone, Copy)]
pub(crate) struct Edge {
    pub need: u32,
    pub to: ServiceId,
}

pub(crate) fn narrow(count: usize) -> u32 {
    u32::try_from(count).expect("memory runs out long before there are 2^32 services")
}

impl Wiring {
    pub(crate) fn after(earlier: Arc<Self>) -> Self {
        Self { first: earlier.ids().end, earlier: Some(earlier), ..Self::default() }
    }

    /// The ids of this batch.
    pub(crate) fn ids(&self) -> Range<ServiceId> {
        self.first..self.first + narrow(self.services.len())
    }

    /// The services of this batch that were not displaced.
    pub(crate) fn live(&self) -> impl Iterator<Item = (ServiceId, &Service)> {
        self.ids().zip(&self.services).filter(|(_, service)| service.is_live)
    }

    /// Where `id` is in this batch, unless it belongs to an earlier one.
    pub(crate) fn position(&self, id: ServiceId) -> Option<usize> {
        id.checked_sub(self.first).map(|position| position as usize)
    }

    /// This batch and the earlier ones, newest first.
    pub(crate) fn batches(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |batch| batch.earlier.as_deref())
    }

    pub(crate) fn push(&mut self, service: Service) -> ServiceId {
        let id = self.ids().end;
        self.services.push(service);
        id
    }

    pub(crate) fn view(&self, target: Target) -> &View {
        &self[target.service].views[target.view as usize]
    }

    /// The registration behind `target`, however many decorators wrap it.
    pub(crate) fn registration(&self, mut target: Target) -> &Service {
        while let Role::Wrapper { inner, .. } = self[target.service].role {
            target = inner;
        }
        &self[target.service]
    }

    pub(crate) fn view_mut(&mut self, target: Target) -> &mut View {
        &mut self[target.service].views[target.view as usize]
    }

    pub(crate) fn need_mut(&mut self, consumer: ServiceId, position: u32) -> &mut Need {
        &mut self[consumer].needs[position as usize]
    }

    /// The groups of `ty` in all batches.
    pub(crate) fn groups(&self, ty: Type) -> impl Iterator<Item = &Group> {
        self.batches()
            .flat_map(move |batch| batch.index.positions(ty).map(|at| &batch.index.groups()[at]))
    }
}

impl std::ops::Index<ServiceId> for Wiring {
    type Output = Service;

    #[inline]
    fn index(&self, id: ServiceId) -> &Service {
        let mut batch = self;
        while id < batch.first {
            batch = batch.earlier.as_ref().expect("the first batch starts at id 0");
        }
        &batch.services[(id - batch.first) as usize]
    }
}

impl std::ops::IndexMut<ServiceId> for Wiring {
    #[inline]
    fn index_mut(&mut self, id: ServiceId) -> &mut Service {
        let position = self.position(id).expect("earlier batches never change");
        &mut self.services[position]
    }
}

/// A shared handle to one checked service's description.
#[derive(Clone)]
pub(crate) struct ServiceRef {
    pub wiring: Arc<Wiring>,
    pub id: ServiceId,
}

impl Deref for ServiceRef {
    type Target = Service;

    fn deref(&self) -> &Service {
        &self.wiring[self.id]
    }
}
