//! Strongly connected components, by Tarjan's algorithm with a stack of its own.

use crate::model::{ServiceId, Timing, Wiring, narrow};

/// The live services of a batch, grouped into loops, with dependencies before their consumers.
/// A service that is in no loop is a component by itself.
pub(super) struct Components {
    first: ServiceId,
    members: Vec<ServiceId>,
    /// For each component, where it ends in `members` and whether it is a loop.
    ends: Vec<(usize, bool)>,
    /// By position in the batch.
    component_of: Vec<usize>,
}

const UNSEEN: usize = usize::MAX;

impl Components {
    /// Follows only the edges whose timing `follows` accepts.
    pub(super) fn find(wiring: &Wiring, follows: impl Fn(Timing) -> bool + Copy) -> Self {
        let count = wiring.services.len();
        let successors = |position: usize| {
            let needs =
                wiring.services[position].needs.iter().filter(move |need| follows(need.timing));
            needs
                .flat_map(|need| &need.targets)
                .filter_map(|target| wiring.position(target.service))
        };
        let mut found = Self {
            first: wiring.first,
            members: Vec::with_capacity(count),
            ends: Vec::with_capacity(count),
            component_of: vec![UNSEEN; count],
        };
        // `unassigned` holds the visited services that have no component yet. `lowest` is the
        // lowest height in it that each of them is known to reach.
        let mut unassigned = Vec::new();
        let mut lowest = vec![UNSEEN; count];
        let mut path = Vec::new();

        for root in (0..count).filter(|&position| wiring.services[position].is_live) {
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

    /// The number of the component that a service of this batch is in.
    pub(super) fn of(&self, id: ServiceId) -> usize {
        self.component_of[(id - self.first) as usize]
    }

    /// Whether `other`, of any batch, is in the same component as `member`.
    pub(super) fn joins(&self, member: ServiceId, other: ServiceId) -> bool {
        other >= self.first && self.of(other) == self.of(member)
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
