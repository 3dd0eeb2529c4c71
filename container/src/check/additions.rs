use std::ops::Range;

use crate::error::phrase::Step;
use crate::model::{Binding, Service, ServiceId, narrow};

/// The services that one check adds, on top of those that passed earlier.
///
/// An earlier service never depends on an added one, so each analysis covers only the additions.
#[derive(Clone, Copy)]
pub(super) struct Additions<'a> {
    earlier: &'a [Service],
    pub services: &'a [Service],
}

/// An edge, with the service that it leaves.
pub(super) type Hop = (ServiceId, Binding);

impl<'a> Additions<'a> {
    pub(super) fn new(earlier: &'a [Service], services: &'a [Service]) -> Self {
        Self { earlier, services }
    }

    pub(super) fn ids(&self) -> Range<ServiceId> {
        narrow(self.earlier.len())..narrow(self.earlier.len() + self.services.len())
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (ServiceId, &'a Service)> + use<'a> {
        self.ids().zip(self.services)
    }

    pub(super) fn get(&self, id: ServiceId) -> &'a Service {
        self.position(id).map_or_else(|| &self.earlier[id as usize], |place| &self.services[place])
    }

    /// Where `id` is among the additions, unless it passed earlier.
    #[inline]
    pub(super) fn position(&self, id: ServiceId) -> Option<usize> {
        (id as usize).checked_sub(self.earlier.len())
    }

    /// As [`position`](Self::position), for a service that is known to be an addition.
    #[inline]
    pub(super) fn place(&self, id: ServiceId) -> usize {
        id as usize - self.earlier.len()
    }

    /// The line of a message for the need at position `need` of the service `from`.
    pub(super) fn step(&self, from: ServiceId, need: u32) -> Step<'_> {
        Step(&self[from].declaration, need)
    }
}

impl std::ops::Index<ServiceId> for Additions<'_> {
    type Output = Service;
    fn index(&self, id: ServiceId) -> &Service {
        self.get(id)
    }
}

/// For each added service, the edges of added services that lead to it.
pub(super) struct Consumers {
    /// By position among the additions, where its list begins in `uses`.
    first: Vec<u32>,
    /// Each edge as its consumer and its position there, and then where the list goes on.
    uses: Vec<(ServiceId, u32, u32)>,
}

impl Consumers {
    pub(super) fn new(added: &Additions<'_>) -> Self {
        let (mut first, mut uses) = (vec![u32::MAX; added.services.len()], Vec::new());
        for id in added.ids().rev() {
            for (position, binding) in added[id].bindings.iter().enumerate().rev() {
                if let Some(target) = added.position(binding.to) {
                    let next = std::mem::replace(&mut first[target], narrow(uses.len()));
                    uses.push((id, narrow(position), next));
                }
            }
        }
        Self { first, uses }
    }

    /// The edges to the addition at `place`, each as its consumer and its position there.
    pub(super) fn of(&self, place: usize) -> impl Iterator<Item = (ServiceId, u32)> {
        let at = |position: u32| self.uses.get(position as usize);
        let uses = std::iter::successors(at(self.first[place]), move |&&(.., next)| at(next));
        uses.map(|&(consumer, position, _)| (consumer, position))
    }
}
