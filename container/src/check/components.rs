//! Strongly connected components, by Tarjan's algorithm with a stack of its own.

use std::ops::Range;

use super::Additions;
use crate::model::{Binding, ServiceId, Timing, narrow};

/// The added services, grouped into loops, with dependencies before their consumers.
/// A service that is in no loop is a component by itself. The members of a loop are in the order in
/// which the search has left them, so only the edges that close the loop lead to a later member.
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
    next_binding: usize,
}

impl Components {
    /// Follows the edges whose timing is `loosest` or tighter.
    pub(super) fn find(added: &Additions<'_>, loosest: Timing) -> Self {
        Self::search(added, |position| added.ids().start + narrow(position), loosest)
    }

    /// Orders the members of each component by the edges whose timing is `loosest` or tighter.
    pub(super) fn refine(&self, added: &Additions<'_>, loosest: Timing) -> Self {
        Self::search(added, |position| self.members[position], loosest)
    }

    /// Searches from each added service, in the order that `root` gives.
    fn search(added: &Additions<'_>, root: impl Fn(usize) -> ServiceId, loosest: Timing) -> Self {
        let count = added.services.len();
        let mut found = Self {
            first: added.ids().start,
            members: Vec::with_capacity(count),
            ends: Vec::with_capacity(count),
            component_of: vec![UNSEEN; count],
        };
        // `unassigned` counts the visited services that have no component yet, and `left` holds those
        // of them that are done. `lowest` is the lowest height that each is known to reach.
        let (mut unassigned, mut left) = (0, Vec::new());
        let mut lowest = vec![UNSEEN; count];
        let mut path = Vec::new();
        let target =
            |binding: &Binding| added.position(binding.to).filter(|_| binding.timing <= loosest);

        for root in (0..count).map(|position| added.place(root(position))) {
            let mut entering = Some(root).filter(|&root| lowest[root] == UNSEEN);
            // Most services are registered after their dependencies, and need no search.
            let is_done = |binding| target(binding).is_none_or(|next| lowest[next] != UNSEEN);
            if entering.is_some() && added.services[root].bindings.iter().all(is_done) {
                lowest[root] = 0;
                found.push(&[found.first + narrow(root)], false);
                continue;
            }
            loop {
                if let Some(place) = entering.take() {
                    lowest[place] = unassigned;
                    path.push(Visit { place, height: lowest[place], next_binding: 0 });
                    unassigned += 1;
                }
                let Some(visit) = path.last_mut() else { break };
                let (place, height, bindings) =
                    (visit.place, visit.height, &*added.services[visit.place].bindings);
                if let Some(binding) = bindings.get(visit.next_binding) {
                    visit.next_binding += 1;
                    match target(binding) {
                        Some(next) if lowest[next] == UNSEEN => entering = Some(next),
                        Some(next) if found.component_of[next] == UNSEEN => {
                            lowest[place] = lowest[place].min(lowest[next]);
                        }
                        _ => {}
                    }
                    continue;
                }
                path.pop();
                left.push(found.first + narrow(place));
                if lowest[place] == height {
                    let rest = left.len() - (unassigned - height) as usize;
                    let members = &left[rest..];
                    found.push(
                        members,
                        members.len() > 1
                            || bindings.iter().any(|binding| target(binding) == Some(place)),
                    );
                    left.truncate(rest);
                    unassigned = height;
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
