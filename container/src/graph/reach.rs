//! The questions that follow edges.

use std::any::TypeId;
use std::sync::Arc;

use super::{Edge, Graph, Service};
use crate::model::Set;

impl Graph {
    /// The part of the graph that is near `T`, to print or to draw: the services that build or
    /// provide a `T`, what they depend on within that many `steps`, and what depends on them within
    /// as many. The edges that leave this part are not in it.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use tenon_di::prelude::*;
    /// let mut services = Registry::new();
    /// services.instance(1_u8);
    /// services.factory(Singleton, |_: Arc<u8>| 2_u16);
    /// services.factory(Singleton, |_: Arc<u16>| 3_u32);
    ///
    /// let near = services.build()?.graph().around::<u8>(1);
    /// assert_eq!(near.to_string(), "u16 [singleton]\n└── #1: u8 [singleton]\n");
    /// # Ok::<(), BuildError>(())
    /// ```
    #[must_use]
    pub fn around<T: ?Sized + 'static>(&self, steps: usize) -> Self {
        self.around_type(TypeId::of::<T>(), steps)
    }

    fn around_type(&self, ty: TypeId, steps: usize) -> Self {
        let all = &self.services;
        let centre = || (0..all.len()).filter(|&position| all[position].types.contains(&ty));
        // One more position stands for a `ty` that is not there, so that its consumers are found.
        let absent = all.len();
        let mut consumers = vec![Vec::new(); absent + 1];
        for (position, service) in all.iter().enumerate() {
            for edge in &service.edges {
                let target = edge.target.or((edge.wanted_type == ty).then_some(absent));
                target.inspect(|&target| consumers[target].push(position));
            }
        }
        let mut near = reached(centre(), steps, |position| all[position].targets());
        near.extend(reached(centre().chain([absent]), steps, |at| consumers[at].iter().copied()));
        near.swap_remove(&absent);
        near.sort_unstable();

        let renumbered = |edge: &Edge| match edge.target {
            Some(target) => {
                Some(Edge { target: Some(near.get_index_of(&target)?), ..edge.clone() })
            }
            None => Some(edge.clone()),
        };
        let services = near.iter().map(|&position| {
            let edges = all[position].edges.iter().filter_map(renumbered).collect();
            Service { edges, ..all[position].clone() }
        });
        Self { services: services.collect(), snapshot: Arc::clone(&self.snapshot) }
    }

    /// The services that no handler, requirement, task, start hook or root of `build_for` reaches.
    ///
    /// A direct call is not in the graph, so name what your code resolves by hand with
    /// [`require`](crate::Registry::require).
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use tenon_di::prelude::*;
    /// let mut services = Registry::new();
    /// services.instance(1_u8);
    /// services.instance('x');
    /// services.require::<Arc<u8>>();
    ///
    /// let graph = services.build()?.graph();
    /// assert_eq!(graph.unused()[0].implementation(), "char");
    /// # Ok::<(), BuildError>(())
    /// ```
    #[must_use]
    pub fn unused(&self) -> Vec<&Service> {
        self.services.iter().filter(|service| !service.is_used).collect()
    }
}

impl Service {
    fn targets(&self) -> impl Iterator<Item = usize> {
        self.edges.iter().filter_map(|edge| edge.target)
    }
}

/// Marks all that the services which are marked as used depend on.
pub(super) fn mark_used(services: &mut [Service]) {
    let roots = (0..services.len()).filter(|&position| services[position].is_used);
    for position in reached(roots, usize::MAX, |position| services[position].targets()) {
        services[position].is_used = true;
    }
}

/// The positions that are at most that many `steps` from `starts`.
fn reached<I: Iterator<Item = usize>>(
    starts: impl Iterator<Item = usize>,
    steps: usize,
    next: impl Fn(usize) -> I,
) -> Set<usize> {
    let mut found: Set<_> = starts.collect();
    let mut frontier = 0..found.len();
    for _ in 0..steps {
        if frontier.is_empty() {
            break;
        }
        for index in frontier.clone() {
            found.extend(next(found[index]));
        }
        frontier = frontier.end..found.len();
    }
    found
}
