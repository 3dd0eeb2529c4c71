use std::sync::Arc;

use super::table::Table;
use super::{Container, Core, Direct, Late, ScopeValues, WeakContainer};
use crate::check::Start;
use crate::error::BuildError;
use crate::expand::{self, Expansion};
use crate::graph::Graph;
use crate::link::Host;
use crate::register::Registry;
use crate::scope::ScopeState;
use crate::sync::{Mutex, lock};

impl Registry {
    /// Checks the whole graph, constructing nothing, and makes the container.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// # fn application(_: &mut Registry) {}
    /// let mut services = Registry::new();
    /// services.install(application);
    /// let container = services.build()?;
    /// # Ok::<(), BuildError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Every problem at once: [`Missing`](crate::ErrorKind::Missing),
    /// [`Ambiguous`](crate::ErrorKind::Ambiguous), [`Forbidden`](crate::ErrorKind::Forbidden),
    /// [`Cycle`](crate::ErrorKind::Cycle), [`Captive`](crate::ErrorKind::Captive),
    /// [`TooDeep`](crate::ErrorKind::TooDeep) and [`NoEffect`](crate::ErrorKind::NoEffect).
    pub fn build(self) -> Result<Container, BuildError> {
        let shared = Mutex::new(Table::new(Expansion::new(self)));
        Table::expand(&shared);
        let mut table = lock(&shared);
        expand::publish(&mut table.expansion.catalog);

        let mut checked = table.check(Start::Application);
        if !checked.findings.problems.is_empty() {
            let (catalog, findings) = (&table.expansion.catalog, checked.findings);
            let graph = Graph::new(catalog, &checked.services, &findings.faulty);
            let recipes = std::mem::take(&mut table.expansion.recipes);
            return Err(BuildError::new(findings.problems, graph, recipes));
        }
        drop(table.expansion.discard_left_out(None));
        drop(table);

        let core = Arc::new_cyclic(|core| {
            let (root, this) = (ScopeState::root(), WeakContainer(core.clone()));
            let mut table = lock(&shared);
            table.link(&mut checked, Host { root: &root, container: &this });
            let (direct, values) =
                (Direct::new(&table.expansion.catalog), ScopeValues::new(&table));
            drop(table);
            Core {
                root,
                direct,
                late: Late::default(),
                values,
                #[cfg(any(feature = "actix", feature = "axum", feature = "tonic"))]
                requests: super::requests::Requests::default(),
                this,
                built: checked.order.len(),
                table: shared,
            }
        });
        Ok(Container { core })
    }
}
