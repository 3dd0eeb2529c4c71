use super::{Additions, Hop};
use crate::error::Error;
use crate::model::{ServiceId, Set};

/// What is wrong with the services of one check.
#[derive(Default)]
pub(crate) struct Findings {
    pub problems: Vec<Error>,
    /// The needs that are part of a problem, each as its consumer and its position there.
    pub faulty: Set<(ServiceId, u32)>,
    /// The ids of the declarations that were reported for sharing a key or a target.
    pub(super) duplicates: Set<u32>,
}

impl Findings {
    #[cold]
    #[inline(never)]
    pub(super) fn report(&mut self, problem: Error) {
        self.problems.push(problem);
    }

    /// Marks each of `hops` as faulty, and adds its line to `problem`.
    pub(super) fn along(&mut self, added: &Additions<'_>, hops: &[Hop], problem: Error) -> Error {
        for (from, edge) in hops {
            self.faulty.insert((*from, edge.need));
        }
        problem.chain(hops.len(), &|at| format!("{}", added.step(hops[at].0, hops[at].1.need)))
    }
}
