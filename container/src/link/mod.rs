//! Makes a [`Node`] of each checked service, which owns the nodes that the check chose for it.
//!
//! Linking is not generic, cannot fail, and runs no user code.

use std::mem::replace;
use std::sync::Arc;

use once_cell::sync::OnceCell;
use smallvec::SmallVec;
use spin::Once;

use crate::construct::Cell;
use crate::container::WeakContainer;
use crate::model::{Lifetime, Map, Role, Service, ServiceId, Timing, narrow};
use crate::resolve::{Edge, Entry, Loop, Node, Profile, Reach, Source, ValueSlot, View};
use crate::scope::{ScopeState, Slot};
use crate::stop::{HookList, Hooks, Panics};

/// The typed half of a registration, which waits behind pointers until the check has passed.
pub(crate) struct Recipe {
    source: Source,
    /// One for each of the service's views.
    pub views: SmallVec<[View; 1]>,
    pub hooks: Option<Arc<HookList>>,
}

impl Recipe {
    pub(crate) fn new(source: Source) -> Self {
        Self { source, views: SmallVec::new(), hooks: None }
    }

    #[inline]
    pub(crate) fn exposed(source: Source, view: View) -> Self {
        Self { source, views: SmallVec::from_buf([view]), hooks: None }
    }

    /// A decorator's recipe, once more for each of its wrappers.
    #[cold]
    fn for_wrapper(&self) -> Self {
        Self::exposed(self.source.clone(), self.views[0].clone())
    }
}

/// The container that services are linked into.
#[derive(Clone, Copy)]
pub(crate) struct Host<'a> {
    pub root: &'a Arc<ScopeState>,
    pub container: &'a WeakContainer,
}

/// The nodes of a container.
pub(crate) struct Nodes {
    /// By service. One is missing only until its turn in the current [`link`](Self::link).
    by_id: Vec<Option<Arc<Node>>>,
    /// Dependencies before their consumers, but for deferred edges inside a loop.
    order: Vec<ServiceId>,
    /// The singletons that have hooks.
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
        self.by_id[id as usize].as_ref().expect("a service is linked before anything owns it")
    }

    pub(crate) fn in_order(&self) -> impl Iterator<Item = &Arc<Node>> {
        self.order.iter().map(|&id| self.get(id))
    }

    pub(crate) fn hooked(&self) -> impl Iterator<Item = &Arc<Node>> {
        self.hooked.iter().map(|&id| self.get(id))
    }

    /// Links those of `services` that are new, in the `order` that the check gave.
    pub(crate) fn link(
        &mut self,
        services: &[Service],
        order: &[ServiceId],
        recipes: &mut [Option<Recipe>],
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
        let mut step = Step { services, first, slots, loops: Map::new(), host };
        for &id in order {
            let service = &services[id as usize];
            let recipe = &mut recipes[service.source.0 as usize];
            let mut recipe = match service.wraps {
                Some(_) => recipe.as_ref().map(Recipe::for_wrapper),
                None => recipe.take(),
            };
            let node = step.node(self, id, recipe.as_mut().expect("a declaration is linked once"));
            if node.hooks.is_some() && node.profile.lifetime == Lifetime::Singleton {
                self.hooked.push(id);
            }
            self.by_id[id as usize] = Some(node);
        }
        for (id, looped) in step.loops.entries() {
            looped.node.call_once(|| Arc::downgrade(self.get(*id)));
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

/// One call of [`Nodes::link`].
struct Step<'a> {
    services: &'a [Service],
    /// The id of the first new service, at which `slots` begins.
    first: usize,
    slots: Vec<Slot>,
    /// The targets of deferred edges inside a loop, whose nodes may not exist yet.
    loops: Map<ServiceId, Arc<Loop>>,
    host: Host<'a>,
}

impl Step<'_> {
    fn node(&mut self, nodes: &Nodes, id: ServiceId, recipe: &mut Recipe) -> Arc<Node> {
        let service = &self.services[id as usize];
        let (declaration, turn) = (&service.declaration, service.turn.get());
        let order = turn.order(declaration.lifetime == Lifetime::Scoped);
        let needs_container = declaration.holds_scopes || declaration.holds_current_scope;
        let (profile, slot) = (self.profile(nodes, id), self.slots[id as usize - self.first]);
        let mut node = Node {
            singleton: Cell::empty(),
            views: SmallVec::new(),
            linked: OnceCell::new(),
            plain: OnceCell::new(),
            source: replace(&mut recipe.source, Source::Nothing),
            edges: SmallVec::new(),
            hooks: None,
            root: Arc::clone(self.host.root),
            container: needs_container.then(|| self.host.container.clone()),
            id,
            declaration: Arc::clone(declaration),
            ty: declaration.implementation,
            subject: declaration.implementation.subject(),
            profile,
            slot,
            awaits: service.awaits.get(),
            is_on_demand: service.is_on_demand,
            order,
            routes: None,
            other_keys: service.other_keys.clone(),
        };
        self.complete(&mut node, nodes, recipe);
        Arc::new(node)
    }

    /// Adds the parts that may allocate. With the node whole by then, unwinding takes little code.
    #[inline(never)]
    fn complete(&mut self, node: &mut Node, nodes: &Nodes, recipe: &mut Recipe) {
        let service = &self.services[node.id as usize];
        for view in &recipe.views {
            node.views.push((view.clone(), OnceCell::new()));
        }
        for edge in &service.edges {
            let is_looped = edge.timing != Timing::Eager
                && self.services[edge.to as usize].turn.get().rank == service.turn.get().rank;
            let reach = if is_looped {
                Reach::Looped(self.looped(nodes, edge.to), edge.view)
            } else {
                Reach::Owned(Entry { node: Arc::clone(nodes.get(edge.to)), view: edge.view })
            };
            node.edges.push(Edge { need: edge.need, to: edge.to, reach });
        }
        if !service.routes.get().is_empty() {
            node.routes = Some(Box::new(service.routes.get()));
        }
        if let Some(list) = recipe.hooks.take() {
            node.hooks = Some(Hooks::new(Arc::clone(&node.declaration), node.order, list));
        }
        if let Source::Instance(instance) = &node.source {
            node.hooks.as_ref().inspect(|hooks| self.host.root.lifecycle.owe(hooks, instance));
            node.singleton = Cell::holding(Arc::clone(instance));
            node.source = Source::Nothing;
        }
    }

    fn looped(&mut self, nodes: &Nodes, id: ServiceId) -> Arc<Loop> {
        let profile = self.profile(nodes, id);
        let declaration = Arc::clone(&self.services[id as usize].declaration);
        let new = || Arc::new(Loop { node: Once::new(), declaration, profile });
        Arc::clone(self.loops.get_or(id, new))
    }

    fn profile(&self, nodes: &Nodes, id: ServiceId) -> Profile {
        let service = &self.services[id as usize];
        let lifetime = service.declaration.lifetime;
        Profile { lifetime, scope_need: service.scope_need.get(), value: self.value(nodes, id) }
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
