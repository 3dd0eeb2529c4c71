//! The modifiers that add lifecycle hooks.

#![expect(
    clippy::return_self_not_must_use,
    reason = "a registration is in effect already, so dropping it loses nothing"
)]

use std::sync::Arc;

use futures_util::FutureExt;

use super::Registration;
use crate::model::{Hook, HookFunction, Seal, Stage};
use crate::resolve::{Yields, downcast};
use crate::stop::{HookOutput, Stopping, TaskInput};

impl<T: ?Sized + Send + Sync + 'static, V: Yields<T>> Registration<'_, T, V> {
    /// Runs `hook` once in [`Container::start`](crate::Container::start), after the hooks of its
    /// dependencies. Only for singletons.
    ///
    /// `start` builds all singletons before it runs any hook. So work that the factories of its
    /// consumers rely on, such as a migration, belongs in the service's own factory.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// # #[derive(Injectable)] struct Queue;
    /// # impl Queue {
    /// #     async fn connect(&self) -> std::io::Result<()> { Ok(()) }
    /// #     async fn flush(&self) {}
    /// # }
    /// # let mut services = Registry::new();
    /// services
    ///     .add::<Queue>(Singleton)
    ///     .on_start(|queue| async move { queue.connect().await })
    ///     .on_stop(|queue| async move { queue.flush().await });
    /// ```
    pub fn on_start<F, Fut>(self, hook: F) -> Self
    where
        F: Fn(Arc<T>) -> Fut + Send + Sync + 'static,
        Fut: Future<Output: HookOutput> + Send + 'static,
    {
        self.async_hook(Stage::Start, hook)
    }

    /// Runs `hook` when the scope that built the instance completes, before any `on_stop`: the
    /// place to commit. Only for scoped services.
    ///
    /// A scope completes through [`complete`](crate::Scope::complete), through a
    /// [`run`](crate::Scope::run) that returns `Ok`, or under a completing web layer. The hooks run
    /// consumers first, and the first failure skips the others.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use tenon_di::prelude::*;
    /// # struct Transaction;
    /// # impl Transaction {
    /// #     async fn begin() -> std::io::Result<Self> { Ok(Self) }
    /// #     async fn commit(self: Arc<Self>) -> std::io::Result<()> { Ok(()) }
    /// #     async fn roll_back(self: Arc<Self>) {}
    /// # }
    /// # let mut services = Registry::new();
    /// services
    ///     .async_factory(Scoped, Transaction::begin)
    ///     .on_success(Transaction::commit)
    ///     .on_stop(Transaction::roll_back); // runs after a commit too
    /// ```
    pub fn on_success<F, Fut>(self, hook: F) -> Self
    where
        F: Fn(Arc<T>) -> Fut + Send + Sync + 'static,
        Fut: Future<Output: HookOutput> + Send + 'static,
    {
        self.async_hook(Stage::Success, hook)
    }

    /// Runs `hook` once every [`on_success`](Self::on_success) of its scope has succeeded, before
    /// any `on_stop`: the place to publish what was committed. Only for scoped services.
    ///
    /// It never runs after a commit that failed, was skipped or was
    /// [abandoned](crate::Scope::abandon). In all else it is a stop hook: it runs as the scope
    /// closes, consumers first, and its failure undoes nothing, skips nothing, and never changes a
    /// response or the result of `run`.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use tenon_di::prelude::*;
    /// # #[derive(Injectable)] struct Transaction;
    /// # impl Transaction { async fn commit(self: Arc<Self>) {} }
    /// # impl Outbox { async fn publish(self: Arc<Self>) {} }
    /// #[derive(Injectable)]
    /// struct Outbox { transaction: Arc<Transaction> }
    ///
    /// # let mut services = Registry::new();
    /// services.add::<Transaction>(Scoped).on_success(Transaction::commit);
    /// services.add::<Outbox>(Scoped).after_success(Outbox::publish);
    /// ```
    pub fn after_success<F, Fut>(self, hook: F) -> Self
    where
        F: Fn(Arc<T>) -> Fut + Send + Sync + 'static,
        Fut: Future<Output: HookOutput> + Send + 'static,
    {
        self.async_hook(Stage::AfterSuccess, hook)
    }

    /// Gives the service long-running work, which only
    /// [`Container::run_until`](crate::Container::run_until) runs. Only for singletons that are not
    /// [`on_demand`](Self::on_demand).
    ///
    /// The task should end when its [`Stopping`] does, which is just before the service's
    /// `on_stopping`. One that returns `Ok` earlier has simply finished, and one that fails or
    /// panics stops the application. All tasks are polled by the future of `run_until`, so a task
    /// that blocks holds up the others.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use tenon_di::prelude::*;
    /// use tenon_di::Stopping;
    ///
    /// # #[derive(Injectable)] struct Consumer;
    /// impl Consumer {
    /// #   async fn take_job(&self) -> std::io::Result<()> { Ok(()) }
    ///     async fn run(self: Arc<Self>, stopping: Stopping) -> std::io::Result<()> {
    ///         while !stopping.is_requested() {
    ///             self.take_job().await?;
    ///         }
    ///         Ok(())
    ///     }
    /// }
    ///
    /// # let mut services = Registry::new();
    /// services.add::<Consumer>(Singleton).task(Consumer::run);
    /// ```
    pub fn task<F, Fut>(mut self, task: F) -> Self
    where
        F: Fn(Arc<T>, Stopping) -> Fut + Send + Sync + 'static,
        Fut: Future<Output: HookOutput> + Send + 'static,
    {
        let function = HookFunction::Async(Arc::new(move |input| {
            let TaskInput { instance, stopping } = &*downcast(input);
            let running = task(V::from_instance(Arc::clone(instance)), stopping.clone());
            running.map(|output| output.into_result(Seal)).boxed()
        }));
        self.service().edit().hooks.push(Hook::of::<F>(Stage::Task, function));
        self
    }

    /// Runs `hook` first in [`Container::shutdown`](crate::Container::shutdown), while everything
    /// still resolves and scopes still open: the place for a worker to finish its queue. Only for
    /// singletons.
    ///
    /// It is skipped if the registration has an `on_start` that did not succeed. For a singleton
    /// that is first built during the shutdown it runs late, just before the `on_stop` hooks.
    pub fn on_stopping<F, Fut>(self, hook: F) -> Self
    where
        F: Fn(Arc<T>) -> Fut + Send + Sync + 'static,
        Fut: Future<Output: HookOutput> + Send + 'static,
    {
        self.async_hook(Stage::Stopping, hook)
    }

    /// Runs `hook` once for each instance that was built, before the hooks of its dependencies:
    /// in [`Container::shutdown`](crate::Container::shutdown) for a singleton, and in
    /// [`Scope::close`](crate::Scope::close) for a scoped service. Not for transients.
    ///
    /// It is skipped if the registration has an `on_start` that did not succeed.
    pub fn on_stop<F, Fut>(self, hook: F) -> Self
    where
        F: Fn(Arc<T>) -> Fut + Send + Sync + 'static,
        Fut: Future<Output: HookOutput> + Send + 'static,
    {
        self.async_hook(Stage::Stop, hook)
    }

    /// As [`on_start`](Self::on_start), with a sync function, which
    /// [`start_sync`](crate::Container::start_sync) can run too.
    pub fn on_start_sync<F, R>(self, hook: F) -> Self
    where
        F: Fn(&T) -> R + Send + Sync + 'static,
        R: HookOutput,
    {
        self.sync_hook(Stage::Start, hook)
    }

    /// As [`on_stop`](Self::on_stop), with a sync function. If it is still owed when its scope or
    /// container is dropped, it runs then. A failure is then logged, and a panic reaches the
    /// code that dropped it.
    ///
    /// ```
    /// # use std::path::PathBuf;
    /// # use tenon_di::prelude::*;
    /// struct LockFile(PathBuf);
    ///
    /// # let mut services = Registry::new();
    /// services
    ///     .factory(Singleton, || LockFile("app.lock".into()))
    ///     .on_stop_sync(|lock| std::fs::remove_file(&lock.0));
    /// ```
    pub fn on_stop_sync<F, R>(self, hook: F) -> Self
    where
        F: Fn(&T) -> R + Send + Sync + 'static,
        R: HookOutput,
    {
        self.sync_hook(Stage::Stop, hook)
    }

    fn async_hook<F, Fut>(mut self, stage: Stage, hook: F) -> Self
    where
        F: Fn(Arc<T>) -> Fut + Send + Sync + 'static,
        Fut: Future<Output: HookOutput> + Send + 'static,
    {
        let function = HookFunction::Async(Arc::new(move |instance| {
            hook(V::from_instance(instance)).map(|output| output.into_result(Seal)).boxed()
        }));
        self.service().edit().hooks.push(Hook::of::<F>(stage, function));
        self
    }

    fn sync_hook<F: Fn(&T) -> R + Send + Sync + 'static, R: HookOutput>(
        mut self,
        stage: Stage,
        hook: F,
    ) -> Self {
        let function = HookFunction::Sync(Arc::new(move |instance| {
            hook(&V::from_instance(instance)).into_result(Seal)
        }));
        self.service().edit().hooks.push(Hook::of::<F>(stage, function));
        self
    }
}
