//! Makes a [`Node`] of each checked service, which owns the nodes that the check chose for it.
//!
//! Linking is not generic, cannot fail, and runs no user code.

use std::sync::Arc;

use once_cell::sync::OnceCell;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::construct::Cell;
use crate::container::WeakContainer;
use crate::model::{Lifetime, Role, Service, ServiceId, Stage, Timing, narrow};
use crate::resolve::{Edge, Entry, Loop, Node, Profile, Reach, Source, ValueSlot, View};
use crate::scope::{ScopeState, Slot};
use crate::stop::{Hook, Hooks, Panics};

/// The typed half of a registration, which waits behind pointers until the check has passed.
pub(crate) struct Recipe {
    source: Source,
    /// One for each of the service's views.
    pub views: SmallVec<[View; 1]>,
    pub hooks: Vec<(Stage, Hook)>,
}

impl Recipe {
    pub(crate) fn new(source: Source) -> Self {
        Self { source, views: SmallVec::new(), hooks: Vec::new() }
    }

    /// A decorator's recipe, once more for each of its wrappers.
    fn for_wrapper(&self) -> Self {
        Self { source: self.source.clone(), views: self.views.clone(), hooks: Vec::new() }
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

impl Nodes {
    pub(crate) fn new() -> Self {
        Self { by_id: Vec::new(), order: Vec::new(), hooked: Vec::new(), next_slot: Slot::FIRST }
    }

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
        self.by_id.resize(services.len(), None);
        // Numbered in this order, the slots also give the order in which a scope drops them.
        let mut slots = vec![Slot::default(); order.len()];
        for &id in order {
            let declaration = &services[id as usize].bound.declaration;
            if declaration.lifetime == Lifetime::Scoped {
                slots[id as usize - first] = self.next_slot;
                self.next_slot = self.next_slot.after(narrow(declaration.views.len()));
            }
        }
        let mut step = Step { services, first, slots, loops: FxHashMap::default(), host };
        for &id in order {
            let bound = &services[id as usize].bound;
            let recipe = &mut recipes[bound.source.0 as usize];
            let recipe = match bound.wraps {
                Some(_) => recipe.as_ref().map(Recipe::for_wrapper),
                None => recipe.take(),
            };
            let node = step.node(self, id, recipe.expect("a declaration is linked once"));
            if node.hooks.is_some() && node.profile.lifetime == Lifetime::Singleton {
                self.hooked.push(id);
            }
            self.by_id[id as usize] = Some(node);
        }
        for (id, looped) in step.loops {
            looped.node.get_or_init(|| Arc::downgrade(self.get(id)));
        }
        self.order.extend(order);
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
    loops: FxHashMap<ServiceId, Arc<Loop>>,
    host: Host<'a>,
}

impl Step<'_> {
    fn node(&mut self, nodes: &Nodes, id: ServiceId, recipe: Recipe) -> Arc<Node> {
        let service = &self.services[id as usize];
        let (bound, declaration) = (&service.bound, &service.bound.declaration);
        let order = service.turn.order(declaration.lifetime == Lifetime::Scoped);
        let hooks = (!recipe.hooks.is_empty())
            .then(|| Arc::new(Hooks::new(Arc::clone(declaration), order, recipe.hooks)));
        let (source, singleton) = match recipe.source {
            Source::Instance(instance) => {
                hooks.as_ref().inspect(|hooks| self.host.root.lifecycle.owe(hooks, &instance));
                (Source::Nothing, Cell::holding(instance))
            }
            source => (source, Cell::default()),
        };
        let edges = bound.edges.iter().map(|edge| {
            let is_looped = edge.timing != Timing::Eager
                && self.services[edge.to as usize].turn.rank == service.turn.rank;
            let reach = if is_looped {
                Reach::Looped(self.looped(nodes, edge.to), edge.view)
            } else {
                Reach::Owned(Entry { node: Arc::clone(nodes.get(edge.to)), view: edge.view })
            };
            Edge { need: edge.need, to: edge.to, reach }
        });
        let needs_container = declaration.holds_scopes || declaration.holds_current_scope;
        let edges = edges.collect();
        Arc::new(Node {
            singleton,
            views: recipe.views.into_iter().map(|view| (view, OnceCell::new())).collect(),
            linked: OnceCell::new(),
            plain: OnceCell::new(),
            source,
            edges,
            hooks,
            root: Arc::clone(self.host.root),
            container: needs_container.then(|| self.host.container.clone()),
            id,
            declaration: Arc::clone(declaration),
            ty: declaration.implementation,
            subject: declaration.implementation.subject(),
            profile: self.profile(nodes, id),
            slot: self.slots[id as usize - self.first],
            awaits: service.awaits,
            is_on_demand: bound.is_on_demand,
            order,
            routes: service.routes.clone(),
            other_keys: bound.other_keys.as_slice().into(),
        })
    }

    fn looped(&mut self, nodes: &Nodes, id: ServiceId) -> Arc<Loop> {
        let profile = self.profile(nodes, id);
        let declaration = Arc::clone(&self.services[id as usize].bound.declaration);
        let new = || Arc::new(Loop { node: OnceCell::new(), declaration, profile });
        Arc::clone(self.loops.entry(id).or_insert_with(new))
    }

    fn profile(&self, nodes: &Nodes, id: ServiceId) -> Profile {
        let service = &self.services[id as usize];
        let lifetime = service.bound.declaration.lifetime;
        Profile { lifetime, scope_need: service.scope_need, value: self.value(nodes, id) }
    }

    /// Where the scope value is kept that `id` is, or decorates.
    fn value(&self, nodes: &Nodes, mut id: ServiceId) -> Option<ValueSlot> {
        while let Some(inner) = self.services[id as usize].bound.wraps {
            id = inner.service;
        }
        let declaration = &self.services[id as usize].bound.declaration;
        matches!(declaration.role, Role::ScopeValue { .. }).then(|| {
            let position = (id as usize).checked_sub(self.first);
            let slot = position.map_or_else(|| nodes.get(id).slot, |position| self.slots[position]);
            ValueSlot { slot, level: declaration.per }
        })
    }
}
