//! What a registry can be told beside its services.

use std::panic::Location;
use std::sync::Arc;

use futures_util::FutureExt;

use super::{Origin, Registry};
use crate::model::{Lifetime, Role, Setting, Stage, Type};
use crate::resolve::Source;
use crate::stop::Timer;

impl Registry {
    /// Leaves out every registration that builds a `T`, with all that it provides and its hooks,
    /// whether it comes before or after this call. Decorators count too.
    ///
    /// With no such registration, this is an error in `build()`.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// # #[interface] trait Worker: Send + Sync {}
    /// # #[derive(Injectable)] struct Mail; impl Worker for Mail {}
    /// # #[derive(Injectable)] struct Rabbit; impl Worker for Rabbit {}
    /// let mut services = Registry::new();
    /// services.add::<Mail>(Singleton).provides::<dyn Worker>();
    /// services.add::<Rabbit>(Singleton).provides::<dyn Worker>();
    /// services.remove::<Rabbit>();
    ///
    /// assert_eq!(services.build()?.resolve_all::<dyn Worker>()?.len(), 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[track_caller]
    pub fn remove<T: ?Sized + 'static>(&mut self) {
        self.add_setting(Type::of::<T>(), Setting::Removal, Source::Nothing);
    }

    /// Limits how long each async factory and each async hook of
    /// [`start`](crate::Container::start) may take.
    ///
    /// `timer` makes a future that ends when the time is up. Work that loses the race against it is
    /// dropped, and named in a `TimedOut` error. Setting this twice is an error in `build()`, except
    /// that an [overlay](crate::Container::overlay)'s beats its base's.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # let mut services = tenon_di::Registry::new();
    /// services.start_timeout(|| tokio::time::sleep(Duration::from_secs(30)));
    /// ```
    #[track_caller]
    pub fn start_timeout<F, Fut>(&mut self, timer: F)
    where
        F: Fn() -> Fut + Send + Sync + 'static,
        Fut: Future<Output = ()> + Send + 'static,
    {
        self.add_timeout(Stage::Start, Arc::new(move || timer().boxed()));
    }

    /// As [`start_timeout`](Self::start_timeout), for each async stop hook, of scopes too, and for
    /// each task that has been asked to stop. The other hooks still run after a timeout, and a commit
    /// is never timed out. Nor is a factory that is still running, which a shutdown waits for if its
    /// service has hooks.
    #[track_caller]
    pub fn stop_timeout<F, Fut>(&mut self, timer: F)
    where
        F: Fn() -> Fut + Send + Sync + 'static,
        Fut: Future<Output = ()> + Send + 'static,
    {
        self.add_timeout(Stage::Stop, Arc::new(move || timer().boxed()));
    }

    #[track_caller]
    fn add_timeout(&mut self, stage: Stage, timer: Timer) {
        let setting = Setting::Timeout { stage, generation: self.modules.generation };
        self.add_setting(Type::of::<Timer>(), setting, Source::Instance(Arc::new(timer)));
    }

    #[track_caller]
    fn add_setting(&mut self, ty: Type, setting: Setting, source: Source) {
        let (role, lifetime) = (Role::Setting(setting), Lifetime::Singleton);
        let (module, site) = (self.modules.current, Location::caller());
        self.draft.add(Origin { ty, role, lifetime, module, site }, |_| {}, source, None);
    }
}
