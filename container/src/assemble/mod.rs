//! Makes a [`Node`] of each checked service, which owns the nodes that the check chose for it.
//!
//! Assembling is not generic, cannot fail, and runs no user code.

use std::sync::Arc;

use once_cell::sync::OnceCell;
use smallvec::SmallVec;
use spin::Once;

use crate::catalog::Catalog;
use crate::construct::Cell;
use crate::model::{Binding, Lifetime, Map, Role, Service, ServiceId, Timing, narrow};
use crate::resolve::{AnyContainer, Entry, Loop, Node, Profile, Reach, Source, ValueSlot, Wire};
use crate::scope::{ScopeState, Slot};
use crate::stop::{Hooks, Panics};

/// The container that nodes are made for.
#[derive(Clone, Copy)]
pub(crate) struct Host<'a> {
    pub root: &'a Arc<ScopeState>,
    pub container: &'a AnyContainer,
}

/// What the node of a service is made from.
pub(crate) enum Basis {
    Source(Source),
    /// A singleton that an overlay shares, whose node is its base's.
    Shared(Arc<Node>),
}

/// The nodes of a container.
pub(crate) struct Nodes {
    /// By service. One is missing only until its turn in the current [`add`](Self::add).
    by_id: Vec<Option<Arc<Node>>>,
    /// Dependencies before their consumers, but for deferred edges inside a loop.
    order: Vec<ServiceId>,
    /// The container's own singletons that have hooks.
    hooked: Vec<ServiceId>,
    next_slot: Slot,
}

impl Default for Nodes {
    fn default() -> Self {
        Self { by_id: Vec::new(), order: Vec::new(), hooked: Vec::new(), next_slot: Slot::FIRST }
    }
}

impl Nodes {
    pub(crate) fn get(&self, id: ServiceId) -> &Arc<Node> {
        self.by_id[id as usize].as_ref().expect("a node is made before anything owns it")
    }

    pub(crate) fn in_order(&self) -> impl Iterator<Item = (ServiceId, &Arc<Node>)> {
        self.order.iter().map(|&id| (id, self.get(id)))
    }

    pub(crate) fn hooked(&self) -> impl Iterator<Item = &Arc<Node>> {
        self.hooked.iter().map(|&id| self.get(id))
    }

    /// Adds a node for those of `services` that are new, in the `order` that the check gave.
    pub(crate) fn add(
        &mut self,
        catalog: &Catalog,
        services: &[Service],
        order: &[ServiceId],
        basis: impl Fn(ServiceId) -> Basis,
        host: Host<'_>,
    ) {
        let first = self.by_id.len();
        self.by_id.resize_with(services.len(), || None);
        // Numbered in this order, the slots also give the order in which a scope drops them.
        let mut slots = vec![Slot::default(); order.len()];
        for &id in order {
            let declaration = &services[id as usize].declaration;
            if declaration.lifetime == Lifetime::Scoped {
                slots[id as usize - first] = self.next_slot;
                self.next_slot = self.next_slot.after(narrow(declaration.views.len()));
            }
        }
        let mut batch = Batch { catalog, services, first, slots, loops: Map::default(), host };
        for &id in order {
            self.by_id[id as usize] = Some(match basis(id) {
                Basis::Shared(node) => node,
                Basis::Source(source) => {
                    let node = batch.node(self, id, source);
                    if node.hooks.is_some() && node.is_singleton() {
                        self.hooked.push(id);
                    }
                    node
                }
            });
        }
        for (&id, looped) in &batch.loops {
            looped.node.call_once(|| Arc::downgrade(self.get(id)));
        }
        self.order.extend_from_slice(order);
    }
}

/// Drops consumers first. Ownership alone would not, across the weak edges of a loop.
impl Drop for Nodes {
    fn drop(&mut self) {
        let mut panics = Panics::default();
        for &id in self.order.iter().rev() {
            panics.drop(self.by_id[id as usize].take());
        }
        panics.resume();
    }
}

/// One call of [`Nodes::add`].
struct Batch<'a> {
    catalog: &'a Catalog,
    services: &'a [Service],
    /// The id of the first new service, at which `slots` begins.
    first: usize,
    slots: Vec<Slot>,
    /// The targets of deferred edges inside a loop, whose nodes may not exist yet.
    loops: Map<ServiceId, Arc<Loop>>,
    host: Host<'a>,
}

impl Batch<'_> {
    fn node(&mut self, nodes: &Nodes, id: ServiceId, source: Source) -> Arc<Node> {
        let (service, root) = (&self.services[id as usize], self.host.root);
        let (declaration, routes) = (&service.declaration, service.routes.get());
        let order = service.turn.get().order(declaration.lifetime == Lifetime::Scoped);
        let hooks =
            (!declaration.hooks.is_empty()).then(|| Hooks::new(Arc::clone(declaration), order));
        let mut singleton = Cell::empty();
        if let Source::Instance(instance) = &source {
            hooks.as_ref().inspect(|hooks| root.lifecycle.owe(hooks, instance));
            singleton = Cell::holding(Arc::clone(instance));
        }
        let (mut viewed, mut wires) = (SmallVec::new(), SmallVec::new());
        declaration.views.iter().for_each(|_| viewed.push(OnceCell::new()));
        service.bindings.iter().for_each(|&it| wires.push(self.wire(nodes, service, it)));
        let mentions = service.mentions.iter().map(|mention| {
            (mention.need, Arc::clone(&self.catalog[mention.declaration].declaration))
        });
        let needs_container = declaration.holds_scopes || declaration.holds_current_scope;
        Arc::new(Node {
            singleton,
            viewed,
            links: OnceCell::new(),
            source,
            declaration: Arc::clone(declaration),
            hooks,
            mentions: mentions.collect(),
            wires,
            root: Arc::clone(root),
            container: needs_container.then(|| self.host.container.clone()),
            profile: self.profile(nodes, id),
            slot: self.slots[id as usize - self.first],
            awaits: service.awaits.get(),
            is_on_demand: service.is_on_demand,
            order,
            routes: (!routes.is_empty()).then(|| Box::new(routes)),
        })
    }

    fn wire(&mut self, nodes: &Nodes, consumer: &Service, binding: Binding) -> Wire {
        let Binding { need, to, view, timing } = binding;
        let target = &self.services[to as usize];
        if timing == Timing::Eager || target.turn.get().rank != consumer.turn.get().rank {
            let reach = Reach::Owned(Entry { node: Arc::clone(nodes.get(to)), view });
            return Wire { need, reach };
        }
        let (declaration, profile) = (Arc::clone(&target.declaration), self.profile(nodes, to));
        let new = || Arc::new(Loop { node: Once::new(), declaration, profile });
        let looped = self.loops.entry(to).or_insert_with(new);
        Wire { need, reach: Reach::Looped(Arc::clone(looped), view) }
    }

    fn profile(&self, nodes: &Nodes, id: ServiceId) -> Profile {
        let scope_need = self.services[id as usize].scope_need.get();
        Profile { scope_need, value: self.value(nodes, id) }
    }

    /// Where the scope value is kept that `id` is, or decorates.
    fn value(&self, nodes: &Nodes, mut id: ServiceId) -> Option<ValueSlot> {
        while let Some(inner) = self.services[id as usize].wraps {
            id = inner.service;
        }
        let declaration = &self.services[id as usize].declaration;
        matches!(declaration.role, Role::ScopeValue { .. }).then(|| {
            let position = (id as usize).checked_sub(self.first);
            let slot = position.map_or_else(|| nodes.get(id).slot, |position| self.slots[position]);
            ValueSlot { slot, level: declaration.per }
        })
    }
}
