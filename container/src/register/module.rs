use std::any::{TypeId, type_name};

use super::Registry;
use crate::model::Module;

impl Registry {
    /// Runs a module: a function that registers services. It may borrow, and it always runs.
    ///
    /// A module groups its services in the [graph](crate::Container::graph), and bounds
    /// [`private`](crate::Registration::private). One that it installs is a module of its own.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// fn database(url: &str) -> impl FnOnce(&mut Registry) {
    ///     move |services| {
    ///         services.instance(url.to_owned()).private();
    ///     }
    /// }
    ///
    /// let mut services = Registry::new();
    /// services.install(database("sqlite::memory:"));
    /// ```
    pub fn install<M: FnOnce(&mut Self)>(&mut self, module: M) {
        self.within_module(Some(type_name::<M>), module);
    }

    /// Runs a module that several others need, unless this registry has run it this way before.
    ///
    /// Anything but a zero-sized function is a compile error, since two calls could differ.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// fn clock(services: &mut Registry) {
    ///     services.factory(Transient, std::time::Instant::now);
    /// }
    ///
    /// let mut services = Registry::new();
    /// services.install_once(clock);
    /// services.install_once(clock);
    ///
    /// assert_eq!(services.build()?.resolve_all::<std::time::Instant>()?.len(), 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn install_once<M: FnOnce(&mut Self) + 'static>(&mut self, module: M) {
        const {
            assert!(
                size_of::<M>() == 0,
                "`install_once` takes a function by its name: for a closure that captures or a function pointer, use `install`"
            );
        }
        if self.batch.history.installed_once.insert(TypeId::of::<M>()) {
            self.install(module);
        }
    }

    pub(super) fn within_module(
        &mut self,
        function: Option<fn() -> &'static str>,
        module: impl FnOnce(&mut Self),
    ) {
        self.batch.history.modules += 1;
        let inner = Module { id: Module::ROOT.id + self.batch.history.modules, function };
        let outer = std::mem::replace(&mut self.batch.module, inner);
        module(self);
        self.batch.module = outer;
    }
}
