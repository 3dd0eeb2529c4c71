use std::sync::Arc;

use once_cell::sync::OnceCell;

use super::table::Table;
use super::{BuildError, Container, Core, Direct, Late, WeakContainer};
use crate::check::Start;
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
    pub fn build(mut self) -> Result<Container, BuildError> {
        let shared = Arc::<Mutex<Table>>::default();
        lock(&shared).expansion.file_application(&mut self);
        Table::expand(&shared);
        let mut table = lock(&shared);
        table.expansion.publish();

        let mut checked = table.check(Start::Application);
        if !checked.findings.problems.is_empty() {
            drop(table);
            return Err(BuildError::new(shared, std::mem::take(&mut checked.findings.problems)));
        }
        drop(table.expansion.discard_left_out(None));

        let core = Arc::new_cyclic(|core| {
            let (root, this) = (ScopeState::root(), WeakContainer(core.clone()));
            table.link(&mut checked, Host { root: &root, container: &this });
            Core {
                root,
                direct: Direct::new(&table.expansion.catalog),
                late: Late::default(),
                values: OnceCell::new(),
                #[cfg(any(feature = "actix", feature = "axum", feature = "tonic"))]
                requests: super::requests::Requests::default(),
                this,
                built: checked.order.len(),
                table: Arc::clone(&shared),
            }
        });
        Ok(Container { core })
    }
}
