//! Finds the records that `#[service]` and `#[handler]` have left with the linker.

use std::panic::Location;

use crate::model::{Site, Type};
use crate::register::Registry;

/// One `#[service]` or `#[handler]`.
pub struct Record {
    module: &'static str,
    site: Site,
    /// Orders the records that one `macro_rules!` call has made, which share their `site`.
    position: [usize; 4],
    add: fn(&mut Registry),
}

inventory::collect!(Record);

impl Record {
    #[must_use]
    #[track_caller]
    pub const fn new(module: &'static str, position: [usize; 4], add: fn(&mut Registry)) -> Self {
        Self { module, site: Location::caller(), position, add }
    }

    fn is_under(&self, path: &str) -> bool {
        self.module.strip_prefix(path).is_some_and(|rest| rest.is_empty() || rest.starts_with("::"))
    }

    /// The linker decides the order in which records are found, and this does not depend on it.
    fn order(&self) -> impl Ord {
        let site = (self.site.file(), self.site.line(), self.site.column());
        (self.module.split("::").collect::<Vec<_>>(), site, self.position)
    }
}

/// What errors and the graph call a `discover` that found nothing.
struct Discovery;

impl Registry {
    /// Adds the services and handlers that are recorded in the module at `path`, and in the modules
    /// below it. Needs the feature `discover`.
    ///
    /// [`#[service]`](macro@crate::service) and [`#[handler]`](macro@crate::handler) make the
    /// records. `path` starts with the name of a crate, as [`module_path!`] gives it. The records
    /// are added in the order of their modules' paths and then of their positions, and each only
    /// once however many paths cover it.
    ///
    /// A path with nothing under it is an error in `build()`. The linker leaves out a crate that
    /// no code names, so write `use billing as _;` for one that is only discovered.
    ///
    /// ```
    /// use tenon_di::prelude::*;
    ///
    /// mod billing {
    ///     #[tenon_di::service(Singleton)]
    ///     #[derive(tenon_di::Injectable)]
    ///     pub struct Ledger;
    /// }
    ///
    /// let mut services = Registry::new();
    /// services.discover(module_path!());
    ///
    /// assert!(services.build()?.contains::<billing::Ledger>());
    /// # Ok::<(), BuildError>(())
    /// ```
    #[track_caller]
    pub fn discover(&mut self, path: &str) {
        let mut found: Vec<_> =
            inventory::iter::<Record>().filter(|record| record.is_under(path)).collect();
        if found.is_empty() {
            return self.reject_empty(path, Location::caller());
        }
        let earlier = &mut self.modules.recorded.paths;
        found.retain(|record| !earlier.iter().any(|path| record.is_under(path)));
        earlier.push(path.to_owned());

        found.sort_by_cached_key(|record| record.order());
        for record in found {
            (record.add)(self);
        }
    }

    fn reject_empty(&mut self, path: &str, site: Site) {
        let what = format!(
            "`discover({path:?})` has no effect: no `#[service]` or `#[handler]` is under that path"
        );
        let fix = "start the path as `module_path!()` does, with the crate's name and `_` for any `-`; \
                   a crate that nothing names is not linked, so name it with `use its_name as _;`";
        self.add_requirement(Type::of::<Discovery>(), None, site, |_| {}).reject(what, fix);
    }
}
