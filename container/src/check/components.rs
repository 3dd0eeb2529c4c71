//! Strongly connected components, by Tarjan's algorithm with a stack of its own.

use super::Additions;
use crate::model::{ServiceId, Timing, narrow};

/// The added services, grouped into loops, with dependencies before their consumers.
/// A service that is in no loop is a component by itself.
pub(super) struct Components {
    first: ServiceId,
    members: Vec<ServiceId>,
    /// For each component, where it ends in `members` and whether it is a loop.
    ends: Vec<(usize, bool)>,
    /// By position among the additions.
    component_of: Vec<usize>,
}

const UNSEEN: usize = usize::MAX;

impl Components {
    /// Searches from each of `roots` in turn, along the edges whose timing `follows` accepts.
    pub(super) fn find(
        added: Additions<'_>,
        roots: impl Iterator<Item = ServiceId>,
        follows: impl Fn(Timing) -> bool + Copy,
    ) -> Self {
        let count = added.bound.len();
        let successors = |position: usize| {
            let edges = added.bound[position].edges.iter().filter(move |edge| follows(edge.timing));
            edges.filter_map(move |edge| added.position(edge.to))
        };
        let mut found = Self {
            first: added.ids().start,
            members: Vec::with_capacity(count),
            ends: Vec::with_capacity(count),
            component_of: vec![UNSEEN; count],
        };
        // `unassigned` holds the visited services that have no component yet. `lowest` is the
        // lowest height in it that each of them is known to reach.
        let mut unassigned = Vec::new();
        let mut lowest = vec![UNSEEN; count];
        let mut path = Vec::new();

        for root in roots.map(|root| added.place(root)) {
            let mut entering = Some(root).filter(|&root| lowest[root] == UNSEEN);
            // Most services are registered after their dependencies, and need no search.
            if entering.is_some() && successors(root).all(|next| lowest[next] != UNSEEN) {
                lowest[root] = 0;
                found.push([root].into_iter(), false);
                continue;
            }
            loop {
                if let Some(service) = entering.take() {
                    lowest[service] = unassigned.len();
                    path.push((service, unassigned.len(), successors(service)));
                    unassigned.push(service);
                }
                let Some((service, height, remaining)) = path.last_mut() else { break };
                let (service, height) = (*service, *height);
                match remaining.next() {
                    Some(next) if lowest[next] == UNSEEN => entering = Some(next),
                    Some(next) if found.component_of[next] == UNSEEN => {
                        lowest[service] = lowest[service].min(lowest[next]);
                    }
                    Some(_) => {}
                    None => {
                        path.pop();
                        if lowest[service] == height {
                            let is_loop = unassigned.len() - height > 1
                                || successors(service).any(|next| next == service);
                            found.push(unassigned.drain(height..), is_loop);
                        } else if let Some((parent, ..)) = path.last() {
                            lowest[*parent] = lowest[*parent].min(lowest[service]);
                        }
                    }
                }
            }
        }
        found
    }

    fn push(&mut self, positions: impl Iterator<Item = usize>, is_loop: bool) {
        for position in positions {
            self.component_of[position] = self.ends.len();
            self.members.push(self.first + narrow(position));
        }
        self.ends.push((self.members.len(), is_loop));
    }

    pub(super) fn members(&self) -> &[ServiceId] {
        &self.members
    }

    /// The number of the component that an added service is in.
    pub(super) fn of(&self, id: ServiceId) -> usize {
        self.component_of[(id - self.first) as usize]
    }

    /// Whether `other`, added or not, is in the same component as `member`.
    pub(super) fn joins(&self, member: ServiceId, other: ServiceId) -> bool {
        other >= self.first && self.of(other) == self.of(member)
    }

    pub(super) fn is_in_loop(&self, id: ServiceId) -> bool {
        self.ends[self.of(id)].1
    }

    pub(super) fn has_loop(&self) -> bool {
        self.ends.iter().any(|&(_, is_loop)| is_loop)
    }

    /// Each component's members, and whether they form a loop.
    pub(super) fn iter(&self) -> impl Iterator<Item = (&[ServiceId], bool)> {
        let starts = [0].into_iter().chain(self.ends.iter().map(|&(end, _)| end));
        starts.zip(&self.ends).map(|(start, &(end, is_loop))| (&self.members[start..end], is_loop))
    }
}
