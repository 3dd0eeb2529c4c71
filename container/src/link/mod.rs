//! Binds each factory, once, to typed handles of the entries that the check chose for it.
//!
//! Linking cannot fail, and runs no user code.

mod linker;
mod recipe;
mod view;

use std::any::Any;
use std::sync::{Arc, Weak};

pub use linker::Linker;
pub(crate) use recipe::{Recipe, RecipeHooks};
pub use view::Yields;
pub(crate) use view::{LinkView, view};

use crate::construct::Cell;
use crate::model::{Lifetime, Role, Service, ServiceId, ServiceRef, Timing, Wiring, narrow};
use crate::resolve::{Layer, LinkedService, Node, Origin, Slot};
use crate::stop::{Hooks, Lifecycle};

/// The container that a batch is linked into.
pub(crate) struct Host<'a> {
    pub lifecycle: &'a Arc<Lifecycle>,
    /// A weak handle to the container, of a type that this stage does not know.
    pub handle: &'a dyn Any,
    pub earlier: Option<Arc<Layer>>,
}

/// Links the services of `wiring` in the `order` that the check gave. `recipes` is by position.
pub(crate) fn link(
    mut wiring: Wiring,
    order: Vec<ServiceId>,
    mut recipes: Vec<Option<Recipe>>,
    host: Host<'_>,
) -> Arc<Layer> {
    wiring.services.shrink_to_fit();
    let wiring = Arc::new(wiring);
    Arc::new_cyclic(|weak| {
        let mut layer = Layer {
            services: std::iter::repeat_with(LinkedService::new).take(recipes.len()).collect(),
            order: Vec::new(),
            hooked: Vec::new(),
            next_slot: host.earlier.as_ref().map_or(Slot::FIRST, |earlier| earlier.next_slot),
            earlier: host.earlier.clone(),
            wiring: Arc::clone(&wiring),
        };
        let slots = assign_slots(&mut layer, &order);
        for &id in &order {
            let position = (id - wiring.first) as usize;
            let recipe = recipes[position].take().expect("every live service has a recipe");
            let has_hooks = recipe.hooks.is_some();
            let batch = Batch { layer: &layer, weak, slots: &slots, host: &host };
            layer.services[position] =
                batch.link(ServiceRef { wiring: Arc::clone(&wiring), id }, recipe);
            if has_hooks {
                layer.hooked.push(Arc::clone(layer.node(id)));
            }
        }
        layer.order = order;
        layer
    })
}

/// A slot for each scoped service, by position. Numbered in link order, they also give drop order.
fn assign_slots(layer: &mut Layer, order: &[ServiceId]) -> Vec<Slot> {
    let mut slots = vec![Slot::default(); layer.services.len()];
    for &id in order {
        let service = &layer.wiring[id];
        if service.lifetime == Lifetime::Scoped {
            slots[(id - layer.wiring.first) as usize] = layer.next_slot;
            layer.next_slot = layer.next_slot.after(narrow(service.views.len()));
        }
    }
    slots
}

/// A layer that is being linked.
#[derive(Clone, Copy)]
struct Batch<'a> {
    layer: &'a Layer,
    weak: &'a Weak<Layer>,
    slots: &'a [Slot],
    host: &'a Host<'a>,
}

impl Batch<'_> {
    fn link(self, service: ServiceRef, recipe: Recipe) -> LinkedService {
        let described = &self.layer.wiring[service.id];
        let mut linker = Linker::new(self, described);
        let (source, instance) = recipe.source.link(&mut linker);
        let hooks = recipe
            .hooks
            .map(|hooks| Arc::new(Hooks::new(service.clone(), hooks.on_start, hooks.on_stop)));
        if let (Some(hooks), Some(instance)) = (&hooks, &instance) {
            self.host.lifecycle.owe(hooks, instance);
        }
        let node = Arc::new(Node {
            singleton: instance.map_or_else(Cell::default, Cell::holding),
            source,
            awaited: self.awaited(described),
            hooks,
            container: Arc::clone(self.host.lifecycle),
            slot: self.slot(service.id),
            inserted_at: self.inserted_at(service.id),
            ty: described.implementation,
            lifetime: described.lifetime,
            needs_scope: described.needs_scope(),
            awaits: described.awaits,
            service,
        });
        let mut entries = LinkedService::new();
        let nodes = std::iter::repeat_n(node, recipe.views.len());
        for (view, node) in recipe.views.into_iter().zip(nodes) {
            entries.push(view(&mut linker, Origin::new(node, narrow(entries.len()))));
        }
        entries
    }

    fn awaited(self, service: &Service) -> Box<[Arc<Node>]> {
        if !service.awaits {
            return Box::default();
        }
        let eager = service.edges().filter(|&edge| service.need(edge).timing == Timing::Eager);
        eager.map(|edge| self.layer.node(edge.to)).filter(|node| node.awaits).cloned().collect()
    }

    fn slot(self, id: ServiceId) -> Slot {
        match self.layer.wiring.position(id) {
            Some(position) => self.slots[position],
            None => self.layer.node(id).slot,
        }
    }

    /// The slot of the scope value that `id` is, or decorates.
    fn inserted_at(self, mut id: ServiceId) -> Option<Slot> {
        loop {
            match self.layer.wiring[id].role {
                Role::ScopeValue { .. } => return Some(self.slot(id)),
                Role::Wrapper { inner, .. } => id = inner.service,
                _ => return None,
            }
        }
    }
}
