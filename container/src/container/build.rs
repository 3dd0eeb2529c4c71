use std::panic::Location;
use std::sync::Arc;

use super::{BuildError, Container, Core, Table};
use crate::assemble::Host;
use crate::check::Start;
use crate::model::{DeclarationId, Type, narrow};
use crate::register::{Dependency, Registry};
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
        let registered = self.next_position();
        self.build_from(Start::Application, registered)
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
    pub fn build_for<S: Dependency>(mut self) -> Result<Container, BuildError> {
        let registered = self.next_position();
        self.add_requirement(Type::of::<S>(), None, Location::caller(), S::declare);
        self.build_from(Start::Part(DeclarationId(narrow(registered))), registered)
    }

    fn build_from(self, start: Start<'static>, registered: usize) -> Result<Container, BuildError> {
        let Self { draft, modules, base } = self;
        let base = base.map(|core| Container { core: downcast(core) });
        let shared = Arc::<Mutex<Table>>::default();
        lock(&shared).expansion.file_application(draft, modules, registered);
        Table::expand(&shared);
        let mut table = lock(&shared);
        table.expansion.publish();

        let mut checked = table.check(start);
        if !checked.findings.problems.is_empty() {
            drop(table);
            return Err(BuildError::new(shared, start, checked.findings.problems));
        }
        table.wiring.is_part = matches!(start, Start::Part(_));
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
        Ok(Container { core })
    }
}
