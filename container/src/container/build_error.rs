use std::fmt;
use std::sync::Arc;

use once_cell::sync::OnceCell;

use super::Table;
use crate::check::Start;
use crate::error::{CANNOT_BUILD, Error, numbered};
use crate::graph::Graph;
use crate::model::{DeclarationId, Names};
use crate::sync::{Mutex, lock};

/// Every problem that [`Registry::build`](crate::Registry::build) found, in a stable order.
///
/// `Debug` prints the same as `Display`. What was registered is dropped along with this error, and
/// not before, so that a mock which panics over its unmet expectations cannot hide it.
///
/// ```
/// # use std::sync::Arc;
/// use tenon_di::prelude::*;
///
/// let mut services = Registry::new();
/// services.factory(Singleton, |port: Arc<u16>| format!("localhost:{port}"));
///
/// let error = services.build().unwrap_err();
/// assert_eq!(error.problems()[0].kind(), ErrorKind::Missing);
/// ```
#[derive(Clone, thiserror::Error)]
#[error("{CANNOT_BUILD}: {}", Names::shorten_marked(&numbered(self.problems())))]
pub struct BuildError(Arc<Rejected>);

struct Rejected {
    problems: Vec<Error>,
    table: Arc<Mutex<Table>>,
    /// The requirement of a `build_for`.
    root: Option<DeclarationId>,
    /// Made on first use.
    graph: OnceCell<Graph>,
}

impl BuildError {
    #[cold]
    pub(super) fn new(
        table: Arc<Mutex<Table>>,
        root: Option<DeclarationId>,
        problems: Vec<Error>,
    ) -> Self {
        Self(Arc::new(Rejected { problems, table, root, graph: OnceCell::new() }))
    }

    /// The problems: at least one, and one for each cause.
    #[must_use]
    pub fn problems(&self) -> &[Error] {
        &self.0.problems
    }

    /// The graph that was rejected, with its faulty edges marked.
    #[must_use]
    pub fn graph(&self) -> &Graph {
        self.0.graph.get_or_init(|| {
            let table = lock(&self.0.table);
            // The check changes nothing, so it finds the same again.
            let checked = table.check(self.0.root.map_or(Start::Application, Start::Part));
            Graph::new(&table.expansion.catalog, &checked.services, &checked.findings.faulty, &[])
        })
    }
}

impl fmt::Debug for BuildError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Lets `build()?` stand in a function that returns this crate's [`Result`](crate::Result).
///
/// The error has the same [`problems`](Error::problems), and the `BuildError` as its source.
impl From<BuildError> for Error {
    fn from(error: BuildError) -> Self {
        Self::of_build(error.problems().to_vec(), Box::new(error))
    }
}

/// Lets `build()?` stand in a function that returns an I/O error.
impl From<BuildError> for std::io::Error {
    fn from(error: BuildError) -> Self {
        Self::other(error)
    }
}
