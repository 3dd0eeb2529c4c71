use super::Panics;
use crate::error::{Error, Result};

/// What went wrong in work that carries on past its failures.
#[derive(Default)]
pub(crate) struct Failures {
    pub errors: Vec<Error>,
    pub panics: Panics,
}

impl From<Error> for Failures {
    fn from(error: Error) -> Self {
        Self { errors: vec![error], panics: Panics::default() }
    }
}

impl Failures {
    pub(crate) fn is_empty(&self) -> bool {
        self.errors.is_empty() && !self.panics.is_any()
    }

    pub(crate) fn absorb(&mut self, later: Self) {
        self.errors.extend(later.errors);
        self.panics.absorb(later.panics);
    }

    /// Passes on the first panic, and otherwise returns all errors as one.
    pub(crate) fn into_result(self) -> Result<()> {
        self.panics.resume();
        Error::gather(&self.errors)
    }
}
