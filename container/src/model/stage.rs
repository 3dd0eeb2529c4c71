use std::error::Error;
use std::fmt;
use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::{Code, Instance};

/// One lifecycle hook of a registration.
#[derive(Clone)]
pub(crate) struct Hook {
    pub stage: Stage,
    pub function: HookFunction,
    /// The user's function, which `function` calls.
    pub code: Code,
}

#[derive(Clone)]
pub(crate) enum HookFunction {
    Async(Arc<dyn Fn(Instance) -> BoxFuture<'static, HookResult> + Send + Sync>),
    Sync(Arc<dyn Fn(Instance) -> HookResult + Send + Sync>),
}

pub(crate) type HookResult = Result<(), Box<dyn Error + Send + Sync>>;

impl HookFunction {
    pub(crate) fn is_async(&self) -> bool {
        matches!(self, Self::Async(_))
    }

    pub(crate) async fn call(&self, instance: Instance) -> HookResult {
        match self {
            Self::Async(function) => function(instance).await,
            Self::Sync(function) => function(instance),
        }
    }
}

impl Hook {
    /// A hook whose `function` calls the user's `F`.
    pub(crate) fn of<F: 'static>(stage: Stage, function: HookFunction) -> Self {
        Self { stage, function, code: Code::of::<F>() }
    }
}

/// When a hook runs, from first to last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Stage {
    Start,
    Success,
    AfterSuccess,
    Task,
    Stopping,
    Stop,
}

impl Stage {
    /// The modifier that adds a hook of this stage.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Start => "on_start",
            Self::Success => "on_success",
            Self::AfterSuccess => "after_success",
            Self::Task => "task",
            Self::Stopping => "on_stopping",
            Self::Stop => "on_stop",
        }
    }

    /// Whether its hooks run only in a scope that completes.
    pub(crate) fn needs_commit(self) -> bool {
        matches!(self, Self::Success | Self::AfterSuccess)
    }
}

/// How errors name a hook of this stage.
impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Task => f.write_str("the task"),
            _ => write!(f, "the `{}` hook", self.name()),
        }
    }
}
