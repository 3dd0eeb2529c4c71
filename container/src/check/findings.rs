use super::{Additions, Hop};
use crate::error::Error;
use crate::model::{DeclarationId, ServiceId, Set};

/// What is wrong with the services of one check.
#[derive(Default)]
pub(crate) struct Findings {
    pub problems: Vec<Error>,
    /// The needs that are part of a problem, each as its consumer and its position there.
    pub faulty: Set<(ServiceId, u32)>,
    /// The declarations that were reported for sharing a key or a target.
    pub(super) duplicates: Set<DeclarationId>,
}

impl Findings {
    #[cold]
    pub(super) fn report(&mut self, problem: Error) {
        self.problems.push(problem);
    }

    /// Marks each of `hops` as faulty, and adds its line to `problem`.
    pub(super) fn along(&mut self, added: &Additions<'_>, hops: &[Hop], problem: Error) -> Error {
        for (from, binding) in hops {
            self.faulty.insert((*from, binding.need));
        }
        problem.chain(hops.iter().map(|&(from, binding)| added.step(from, binding.need)))
    }
}
