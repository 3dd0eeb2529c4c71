use std::fmt;
use std::sync::{Arc, Mutex};

use super::{Error, numbered};
use crate::graph::Graph;
use crate::model::Names;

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
#[error("the container cannot be built: {}", Names::shorten_marked(&numbered(.problems)))]
pub struct BuildError {
    problems: Vec<Error>,
    graph: Graph,
    _registered: Arc<Mutex<dyn Send>>,
}

impl BuildError {
    pub(crate) fn new(problems: Vec<Error>, graph: Graph, registered: impl Send + 'static) -> Self {
        Self { problems, graph, _registered: Arc::new(Mutex::new(registered)) }
    }

    /// The problems: at least one, and one for each cause.
    #[must_use]
    pub fn problems(&self) -> &[Error] {
        &self.problems
    }

    /// The graph that was rejected, with its faulty edges marked.
    #[must_use]
    pub fn graph(&self) -> &Graph {
        &self.graph
    }
}

impl fmt::Debug for BuildError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
