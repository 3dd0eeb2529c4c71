use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures_util::FutureExt;
use tracing::Instrument;

use super::panics::{self, Panic};
use crate::error::{BoxError, Error, ErrorKind, Result};
use crate::model::{Declaration, HookFunction, Instance, Seal, Stage, Verbatim};
use crate::sync::{Mutex, lock};

/// What a lifecycle hook, or its future, may yield: `()` or `Result<(), E>`.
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

/// The hooks of one service.
pub(crate) struct Hooks {
    pub(super) service: Arc<Declaration>,
    /// The service's place among those of its owner. Higher ones stop first.
    pub(super) order: u64,
    /// How many `on_start` hooks have succeeded, or why one failed. Only singletons have any, so
    /// this is per instance.
    started: Mutex<Result<usize>>,
}

/// How a hook has ended. One that panicked has an error too, which says so.
pub(super) struct Outcome {
    pub error: Option<Error>,
    pub panic: Option<Panic>,
}

impl Hooks {
    pub(crate) fn new(service: Arc<Declaration>, order: u64) -> Arc<Self> {
        Arc::new(Self { service, order, started: Mutex::new(Ok(0)) })
    }

    fn function(&self, stage: Stage, position: usize) -> &HookFunction {
        &self.service.hooks(stage).nth(position).expect("only its own hooks are owed").function
    }

    pub(super) fn count(&self, stage: Stage) -> usize {
        self.service.hooks(stage).count()
    }

    pub(super) fn is_async(&self, stage: Stage, position: usize) -> bool {
        matches!(self.function(stage, position), HookFunction::Async(_))
    }

    /// The first `on_start` hook that has not succeeded yet, or the error of the one that failed.
    pub(super) fn next_start(&self) -> Result<Option<usize>> {
        let count = self.count(Stage::Start);
        if count == 0 {
            return Ok(None);
        }
        lock(&self.started).clone().map(|done| (done < count).then_some(done))
    }

    /// Whether every `on_start` has succeeded, without which no other hook runs.
    pub(super) fn has_started(&self) -> bool {
        matches!(self.next_start(), Ok(None))
    }

    /// The error of `start_sync`, if an async `on_start` hook has yet to run.
    pub(crate) fn async_start(&self) -> Option<Error> {
        let mut pending = self.next_start().ok()??..self.count(Stage::Start);
        let is_async = pending.any(|position| self.is_async(Stage::Start, position));
        is_async.then(|| needs_async(self, Stage::Start))
    }

    /// Runs one hook. An `on_start` keeps its outcome here, and lets a panic through.
    pub(super) async fn run(
        self: Arc<Self>,
        stage: Stage,
        position: usize,
        instance: Instance,
    ) -> Outcome {
        let (hook, service) = (stage.name(), self.service.implementation.name());
        let call = async {
            match self.function(stage, position) {
                HookFunction::Async(hook) => hook(instance).await,
                HookFunction::Sync(hook) => hook(instance),
            }
        };
        let call = AssertUnwindSafe(call).catch_unwind();
        let outcome = match call.instrument(tracing::debug_span!("hook", hook, service)).await {
            Ok(Ok(())) => {
                tracing::debug!(hook, service, "hook finished");
                Outcome { error: None, panic: None }
            }
            Ok(Err(source)) => {
                let error = self.error(ErrorKind::Hook, stage, "failed").caused_by(source);
                tracing::warn!(hook, service, %error, "hook failed");
                Outcome { error: Some(error), panic: None }
            }
            Err(panic) => {
                let what = format!("panicked: {}", Verbatim(panics::message(&panic)));
                let error = self.error(ErrorKind::Hook, stage, &what);
                tracing::error!(hook, service, %error, "hook panicked");
                Outcome { error: Some(error), panic: Some(panic) }
            }
        };
        if stage != Stage::Start {
            return outcome;
        }
        if let Some(panic) = outcome.panic {
            std::panic::resume_unwind(panic);
        }
        *lock(&self.started) = outcome.error.map_or(Ok(position + 1), Err);
        Outcome { error: None, panic: None }
    }

    /// The error for a hook that was interrupted and could not be kept.
    pub(super) fn cancelled(&self, stage: Stage) -> Error {
        self.error(ErrorKind::Hook, stage, "was cancelled").help(
            "a hook that runs or waits for an async construction, or opens or closes a scope, is dropped with the call that runs it: \
             let that call finish, or resolve what the hook needs beforehand",
        )
    }

    fn error(&self, kind: ErrorKind, stage: Stage, what: &str) -> Error {
        let (hook, service) = (stage.name(), self.service.implementation);
        Error::new(kind, format_args!("the `{hook}` hook of `{service}` {what}"))
            .detail(&self.service)
    }
}

#[cold]
pub(super) fn needs_async(hooks: &Hooks, stage: Stage) -> Error {
    let error =
        hooks.error(ErrorKind::NeedsAsync, stage, "is async, but a sync call has to run it");
    error.help(match stage {
        Stage::Start => "await `start()`, or use `on_start_sync`",
        Stage::Stop => "await `shutdown()` or `close()`, or use `on_stop_sync`",
        Stage::Success | Stage::Stopping => "await `shutdown()` or `close()`",
    })
}
