use std::future::poll_fn;
use std::panic::AssertUnwindSafe;
use std::pin::pin;
use std::sync::Arc;

use futures_util::FutureExt;
use tracing::Instrument;

use super::task::Task;
use super::{Failures, Timer, panics, race, shelter};
use crate::error::{BoxError, Error, ErrorKind, Result};
use crate::model::{Declaration, HookFunction, HookResult, Instance, Seal, Stage, Verbatim};
use crate::sync::{Mutex, lock};

/// What a lifecycle hook or a task, or its future, may yield: `()` or `Result<(), E>`.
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

/// The hooks of one service in one container.
pub(crate) struct Hooks {
    pub(super) service: Arc<Declaration>,
    /// The service's place among those of its owner. Higher ones stop first.
    pub(super) order: u64,
    /// How many `on_start` hooks have succeeded, or why one failed. Only singletons have any, so
    /// this is per instance.
    started: Mutex<Result<usize>>,
}

/// One thing to run for one instance.
pub(super) enum Work {
    Hook { position: usize, instance: Instance },
    Stop(Arc<Task>),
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

    pub(super) fn is_async(&self, stage: Stage, work: &Work) -> bool {
        match *work {
            Work::Hook { position, .. } => self.function(stage, position).is_async(),
            Work::Stop(_) => true,
        }
    }

    /// The first `on_start` hook that has not succeeded yet, or the error of the one that failed.
    pub(super) fn next_start(&self) -> Result<Option<usize>> {
        let count = self.count(Stage::Start);
        if count == 0 {
            return Ok(None);
        }
        lock(&self.started).clone().map(|done| (done < count).then_some(done))
    }

    /// Records how the next `on_start` hook has ended.
    pub(super) fn settle_start(&self, error: Option<Error>) {
        let mut started = lock(&self.started);
        *started = error.map_or_else(|| started.clone().map(|done| done + 1), Err);
    }

    /// Whether every `on_start` has succeeded, without which no other hook runs.
    pub(super) fn has_started(&self) -> bool {
        matches!(self.next_start(), Ok(None))
    }

    /// The error of `start_sync`, if an async `on_start` hook has yet to run.
    pub(crate) fn async_start(&self) -> Option<Error> {
        let mut pending = self.service.hooks(Stage::Start).skip(self.next_start().ok()??);
        pending.any(|hook| hook.function.is_async()).then(|| self.needs_async(Stage::Start))
    }

    /// The tasks of `instance`. None of their code runs before they are polled.
    pub(super) fn tasks(&self, instance: &Instance) -> impl Iterator<Item = Task> {
        let tasks = self.service.hooks(Stage::Task);
        tasks.map(|task| Task::new(task.function.clone(), Arc::clone(instance)))
    }

    pub(super) async fn run(
        self: Arc<Self>,
        stage: Stage,
        work: Work,
        timer: Option<Timer>,
    ) -> Failures {
        let call = async {
            match work {
                Work::Stop(task) => task.stop().await,
                Work::Hook { position, instance } => {
                    self.function(stage, position).call(instance).await
                }
            }
        };
        match timer {
            Some(timer) => self.observe(stage, race(&timer, call)).await,
            None => self.observe(stage, call.map(Some)).await,
        }
    }

    /// Polls a hook or a task in its span, and logs how it ends. `None` means that it timed out.
    /// A panic gives an error too, which says so.
    pub(super) async fn observe(
        &self,
        stage: Stage,
        call: impl Future<Output = Option<HookResult>>,
    ) -> Failures {
        let (hook, service) = (stage.name(), self.service.implementation.name());
        tracing::debug!(hook, service, "hook began");
        let mut call = pin!(call);
        let call = poll_fn(|context| shelter::run_if(true, || call.as_mut().poll(context)));
        let call = AssertUnwindSafe(call).catch_unwind();
        let mut failures = Failures::default();
        let error = match call.instrument(tracing::debug_span!("hook", hook, service)).await {
            Ok(Some(Ok(()))) => {
                tracing::debug!(hook, service, "hook finished");
                return failures;
            }
            Ok(Some(Err(source))) => self.error(ErrorKind::Hook, stage, "failed").caused_by(source),
            Ok(None) => self.timed_out(stage),
            Err(panic) => {
                let what = format!("panicked: {}", Verbatim(panics::message(&panic)));
                failures.panics.keep(panic);
                self.error(ErrorKind::Hook, stage, &what)
            }
        };
        // A failed commit gets one `ERROR` at most, from a layer, since nobody else can be told.
        if failures.panics.is_any() && stage != Stage::Success {
            tracing::error!(hook, service, %error, "hook panicked");
        } else {
            tracing::warn!(hook, service, %error, "hook failed");
        }
        failures.errors.push(error);
        failures
    }

    fn timed_out(&self, stage: Stage) -> Error {
        self.error(ErrorKind::TimedOut, stage, "timed out, and was dropped").help(match stage {
            Stage::Start => "find what it waits for, or give `start_timeout` a longer timer",
            Stage::Task => {
                "have it end when its `Stopping` does, or give `stop_timeout` a longer timer"
            }
            _ => "find what it waits for, or give `stop_timeout` a longer timer",
        })
    }

    /// The error for a hook that was interrupted and could not be kept.
    pub(super) fn cancelled(&self, stage: Stage) -> Error {
        self.error(ErrorKind::Hook, stage, "was cancelled").help(
            "a hook that runs or waits for an async construction, or opens or closes a scope, is dropped with the call that runs it: \
             let that call finish, or resolve what the hook needs beforehand",
        )
    }

    #[cold]
    pub(super) fn needs_async(&self, stage: Stage) -> Error {
        let error =
            self.error(ErrorKind::NeedsAsync, stage, "is async, but a sync call has to run it");
        error.help(match stage {
            Stage::Start => "await `start()`, or use `on_start_sync`",
            Stage::Stop => "await `shutdown()` or `close()`, or use `on_stop_sync`",
            _ => "await `shutdown()` or `close()`",
        })
    }

    fn error(&self, kind: ErrorKind, stage: Stage, what: &str) -> Error {
        let service = self.service.implementation;
        Error::new(kind, format_args!("{stage} of `{service}` {what}")).detail(&self.service)
    }
}
