use super::Container;
use crate::graph::Graph;
use crate::model::Set;
use crate::sync::lock;

impl Container {
    /// Describes the services and their dependencies, without constructing any.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// # let container = Registry::new().build()?;
    /// println!("{}", container.graph());
    /// # Ok::<(), BuildError>(())
    /// ```
    #[must_use]
    pub fn graph(&self) -> Graph {
        let table = lock(&self.core.table);
        let services = &table.wiring.services[..self.core.built];
        Graph::new(&table.expansion.catalog, services, &Set::default(), &table.kinships)
    }
}
