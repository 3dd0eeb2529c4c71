use std::any::{TypeId, type_name};
use std::mem::{replace, take};
use std::sync::Arc;

use super::recorded::Recorded;
use super::{Draft, Registry};
use crate::model::{Module, Set, Type};

/// Which module a registry is running, and which it has run.
#[derive(Clone)]
pub(crate) struct Modules {
    pub current: Module,
    /// The highest id that a module of this container has been given.
    pub last_id: u32,
    pub installed_once: Set<TypeId>,
    /// In the registry of a `GenericService` impl, what the container has installed once before.
    pub installed_before: Option<Arc<Set<TypeId>>>,
    /// What a `GenericService` impl added with `install_once`, kept apart for other impls to share.
    pub shared: Vec<(TypeId, Draft)>,
    pub recorded: Recorded,
    /// How many bases there are under this registry.
    pub generation: u16,
}

impl Default for Modules {
    fn default() -> Self {
        Self {
            current: Module::ROOT,
            last_id: Module::ROOT.id,
            installed_once: Set::default(),
            installed_before: None,
            shared: Vec::new(),
            recorded: Recorded::default(),
            generation: 0,
        }
    }
}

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
        self.within_module(Some(type_name::<M>), None, module);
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
        self.once(TypeId::of::<M>(), |services| services.install(module));
    }

    /// Runs the `module` of `#[interface(with = ..)]`, unless it has run for the trait object `ty`.
    pub(super) fn install_for_interface(&mut self, ty: Type, module: fn(&mut Self)) {
        let name = ty.subject().type_name_function();
        self.once(ty.id(), |services| services.within_module(Some(name), Some(ty), module));
    }

    fn once(&mut self, id: TypeId, install: impl FnOnce(&mut Self)) {
        let Some(before) = &self.modules.installed_before else {
            if self.modules.installed_once.insert(id) {
                install(self);
            }
            return;
        };
        self.draft.includes.push(id);
        if !before.contains(&id) && self.modules.installed_once.insert(id) {
            let (outer, recorded) = (take(&mut self.draft), take(&mut self.modules.recorded));
            install(self);
            self.modules.shared.push((id, replace(&mut self.draft, outer)));
            self.modules.recorded = recorded;
        }
    }

    pub(crate) fn within_module(
        &mut self,
        function: Option<fn() -> &'static str>,
        interface: Option<Type>,
        module: impl FnOnce(&mut Self),
    ) {
        self.modules.last_id += 1;
        let interface = interface.or(self.modules.current.interface);
        let inner = Module { id: self.modules.last_id, function, interface };
        let outer = replace(&mut self.modules.current, inner);
        module(self);
        self.modules.current = outer;
    }
}
