use std::panic::Location;
use std::sync::Arc;

use super::{BuildError, Container, Core, Table};
use crate::assemble::Host;
use crate::check::Start;
use crate::register::{Dependency, Drafted, Registry};
use crate::resolve::downcast;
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
        self.build_from(None)
    }

    /// As [`build`](Self::build), for only what the shape `S` reaches, through deferred dependencies
    /// too. That part is wired as in a whole build, and all levels and scope values stay.
    ///
    /// The rest is neither checked nor started, and a call that needs any of it fails with
    /// [`Missing`](crate::ErrorKind::Missing).
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use tenon_di::prelude::*;
    /// # struct Smtp;
    /// #[derive(Injectable)]
    /// struct Checkout;
    ///
    /// #[derive(Injectable)]
    /// struct Newsletter(Arc<Smtp>);
    ///
    /// let mut services = Registry::new();
    /// services.add::<Checkout>(Singleton);
    /// services.add::<Newsletter>(Singleton); // `build()` would miss its `Smtp`
    ///
    /// services.build_for::<Arc<Checkout>>()?.resolve::<Checkout>()?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for `build`, with the problems of that part.
    #[track_caller]
    pub fn build_for<S: Dependency>(self) -> Result<Container, BuildError> {
        self.build_from(Some(Drafted::requirement::<S>(Location::caller())))
    }

    fn build_from(self, root: Option<Drafted>) -> Result<Container, BuildError> {
        let Self { draft, modules, base } = self;
        let base = base.map(|core| Container { core: downcast(core) });
        let shared = Arc::<Mutex<Table>>::default();
        lock(&shared).expansion.file_application(draft, modules);
        Table::expand(&shared);
        lock(&shared).expansion.publish();
        // Filed only now, the impls that a root names change nobody else's wiring.
        let root = root.map(|root| lock(&shared).expansion.file_plan(root));
        Table::expand(&shared);
        let (start, mut table) = (root.map_or(Start::Application, Start::Part), lock(&shared));

        let mut checked = table.check(start);
        if !checked.findings.problems.is_empty() {
            drop(table);
            return Err(BuildError::new(shared, root, checked.findings.problems));
        }
        if root.is_some() {
            table.wiring.part = std::mem::take(&mut checked.units);
        }
        let core = Arc::new_cyclic(|this| {
            let core = Core::new(this, Arc::clone(&shared), &table, checked.order.len(), base);
            let host = Host { root: &core.root, container: &core.this.0 };
            table.assemble(&mut checked, host, core.base());
            core
        });
        let unused = table.expansion.discard_left_out(None);
        drop(table);
        drop(unused);
        core.join_base();
        core.close_if_too_late();
        Ok(Container { core })
    }
}
