//! Strongly connected components, by Tarjan's algorithm with a stack of its own.

use std::ops::Range;

use super::Additions;
use crate::model::{Edge, ServiceId, Timing, narrow};

/// The added services, grouped into loops, with dependencies before their consumers.
/// A service that is in no loop is a component by itself.
pub(super) struct Components {
    first: ServiceId,
    members: Vec<ServiceId>,
    /// For each component, where it ends in `members` and whether it is a loop.
    ends: Vec<(u32, bool)>,
    /// By position among the additions.
    component_of: Vec<u32>,
}

const UNSEEN: u32 = u32::MAX;

/// A service on the path of the search.
struct Visit {
    place: usize,
    /// Its position among the services that have no component yet.
    height: u32,
    next_edge: usize,
}

impl Components {
    /// Follows the edges whose timing is `loosest` or tighter.
    pub(super) fn find(added: &Additions<'_>, loosest: Timing) -> Self {
        Self::search(added, &|position| added.ids().start + narrow(position), loosest)
    }

    /// Orders the members of each component by the edges whose timing is `loosest` or tighter.
    pub(super) fn refine(&self, added: &Additions<'_>, loosest: Timing) -> Self {
        // A loop's members are listed consumers first, so reverse them to start at the dependencies.
        let root = |position: usize| {
            let members = self.range(self.of(self.members[position]));
            self.members[members.start + members.end - 1 - position]
        };
        Self::search(added, &root, loosest)
    }

    /// Searches from each added service, in the order that `root` gives.
    #[inline(never)]
    fn search(added: &Additions<'_>, root: &dyn Fn(usize) -> ServiceId, loosest: Timing) -> Self {
        let count = added.services.len();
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
        let target = |edge: &Edge| added.position(edge.to).filter(|_| edge.timing <= loosest);

        for root in (0..count).map(|position| added.place(root(position))) {
            let mut entering = Some(root).filter(|&root| lowest[root] == UNSEEN);
            // Most services are registered after their dependencies, and need no search.
            let is_done = |edge| target(edge).is_none_or(|next| lowest[next] != UNSEEN);
            if entering.is_some() && added.services[root].edges.iter().all(is_done) {
                lowest[root] = 0;
                found.push(&[found.first + narrow(root)], false);
                continue;
            }
            loop {
                if let Some(place) = entering.take() {
                    lowest[place] = narrow(unassigned.len());
                    path.push(Visit { place, height: lowest[place], next_edge: 0 });
                    unassigned.push(found.first + narrow(place));
                }
                let Some(visit) = path.last_mut() else { break };
                let (place, height, edges) =
                    (visit.place, visit.height, &*added.services[visit.place].edges);
                if let Some(edge) = edges.get(visit.next_edge) {
                    visit.next_edge += 1;
                    match target(edge) {
                        Some(next) if lowest[next] == UNSEEN => entering = Some(next),
                        Some(next) if found.component_of[next] == UNSEEN => {
                            lowest[place] = lowest[place].min(lowest[next]);
                        }
                        _ => {}
                    }
                    continue;
                }
                path.pop();
                if lowest[place] == height {
                    let members = &unassigned[height as usize..];
                    found.push(
                        members,
                        members.len() > 1 || edges.iter().any(|edge| target(edge) == Some(place)),
                    );
                    unassigned.truncate(height as usize);
                } else if let Some(parent) = path.last() {
                    lowest[parent.place] = lowest[parent.place].min(lowest[place]);
                }
            }
        }
        found
    }

    fn push(&mut self, members: &[ServiceId], is_loop: bool) {
        for &id in members {
            self.component_of[(id - self.first) as usize] = self.count();
            self.members.push(id);
        }
        self.ends.push((narrow(self.members.len()), is_loop));
    }

    pub(super) fn count(&self) -> u32 {
        narrow(self.ends.len())
    }

    pub(super) fn members(&self) -> &[ServiceId] {
        &self.members
    }

    pub(super) fn members_of(&self, component: u32) -> &[ServiceId] {
        &self.members[self.range(component)]
    }

    fn range(&self, component: u32) -> Range<usize> {
        let end = |component: u32| self.ends[component as usize].0 as usize;
        component.checked_sub(1).map_or(0, end)..end(component)
    }

    /// The number of the component that an added service is in.
    pub(super) fn of(&self, id: ServiceId) -> u32 {
        self.component_of[(id - self.first) as usize]
    }

    /// Whether `other`, added or not, is in the same component as `member`.
    pub(super) fn joins(&self, member: ServiceId, other: ServiceId) -> bool {
        other >= self.first && self.of(other) == self.of(member)
    }

    pub(super) fn is_loop(&self, component: u32) -> bool {
        self.ends[component as usize].1
    }

    pub(super) fn has_loop(&self) -> bool {
        self.ends.iter().any(|&(_, is_loop)| is_loop)
    }
}
