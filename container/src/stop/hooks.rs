use std::any::Any;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tracing::Instrument;

use crate::error::{BoxError, Error, ErrorKind, Result};
use crate::model::{Seal, ServiceRef};
use crate::sync::{Mutex, lock};

/// What a source yielded, without its type.
pub(crate) type Instance = Arc<dyn Any + Send + Sync>;

pub(crate) type Hook =
    Box<dyn Fn(Instance) -> BoxFuture<'static, Result<(), BoxError>> + Send + Sync>;

/// What the future of a lifecycle hook may yield: `()` or `Result<(), E>`.
///
/// This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "a lifecycle hook cannot yield `{Self}`",
    note = "yield `()`, or `Result<(), E>` where `E: Into<Box<dyn Error + Send + Sync>>`"
)]
pub trait HookOutput {
    #[doc(hidden)]
    fn into_result(self, _: Seal) -> Result<(), BoxError>;
}

impl HookOutput for () {
    fn into_result(self, _: Seal) -> Result<(), BoxError> {
        Ok(())
    }
}

impl<E: Into<BoxError>> HookOutput for Result<(), E> {
    fn into_result(self, _: Seal) -> Result<(), BoxError> {
        self.map_err(Into::into)
    }
}

/// The hooks of one registration.
pub(crate) struct Hooks {
    pub service: ServiceRef,
    on_start: Vec<Hook>,
    on_stop: Vec<Hook>,
    /// How many `on_start` hooks have succeeded, or why one failed. Only singletons have any, so
    /// this is per instance.
    started: Mutex<Result<usize>>,
}

/// What went wrong while stopping.
#[derive(Default)]
pub(super) struct Failures {
    pub errors: Vec<Error>,
    pub panic: Option<Box<dyn Any + Send>>,
}

impl Hooks {
    pub(crate) fn new(service: ServiceRef, on_start: Vec<Hook>, on_stop: Vec<Hook>) -> Self {
        Self { service, on_start, on_stop, started: Mutex::new(Ok(0)) }
    }

    /// Whether every `on_start` has succeeded, or the error of the one that failed.
    pub(super) fn has_started(&self) -> Result<bool> {
        lock(&self.started).clone().map(|count| count == self.on_start.len())
    }

    /// Whether stopping an instance would run anything.
    pub(super) fn must_stop(&self) -> bool {
        !self.on_stop.is_empty() && matches!(self.has_started(), Ok(true))
    }

    /// Runs the first `on_start` hook that has not succeeded yet.
    pub(super) async fn start_next(self: Arc<Self>, instance: Instance) {
        let Ok(done) = lock(&self.started).clone() else { return };
        let outcome = self.run("on_start", &self.on_start[done], &instance).await;
        *lock(&self.started) = outcome.map(|()| done + 1);
    }

    pub(super) fn stop_count(&self) -> usize {
        self.on_stop.len()
    }

    /// Runs one `on_stop` hook.
    pub(super) async fn stop(self: Arc<Self>, position: usize, instance: Instance) -> Failures {
        let run = self.run("on_stop", &self.on_stop[position], &instance);
        match AssertUnwindSafe(run).catch_unwind().await {
            Ok(outcome) => Failures { errors: outcome.err().into_iter().collect(), panic: None },
            Err(panic) => Failures { errors: Vec::new(), panic: Some(panic) },
        }
    }

    /// The error for an `on_stop` hook that was interrupted and could not be kept.
    pub(super) fn cancelled(&self) -> Error {
        let headline =
            format!("the `on_stop` hook of `{}` was cancelled", self.service.implementation);
        Error::new(ErrorKind::Hook, headline).details([self.service.to_string()]).help(
            "a hook that runs an async construction, or opens or closes a scope, is dropped with the call that runs it: \
             let that call finish, or resolve what the hook needs beforehand",
        )
    }

    async fn run(&self, name: &'static str, hook: &Hook, instance: &Instance) -> Result<()> {
        let service = self.service.implementation.name();
        let span = tracing::debug_span!("hook", hook = name, service);
        let outcome = async { hook(Arc::clone(instance)).await }.instrument(span).await;
        let outcome = outcome.map_err(|source| {
            let headline = format!("the `{name}` hook of `{}` failed", self.service.implementation);
            Error::new(ErrorKind::Hook, headline)
                .caused_by(source)
                .details([self.service.to_string()])
        });
        match &outcome {
            Ok(()) => tracing::debug!(hook = name, service, "hook finished"),
            Err(error) => tracing::warn!(hook = name, service, %error, "hook failed"),
        }
        outcome
    }
}
