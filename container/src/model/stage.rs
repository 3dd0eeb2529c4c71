use std::error::Error;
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

type HookResult = Result<(), Box<dyn Error + Send + Sync>>;

impl Hook {
    /// A hook whose `function` calls the user's `F`.
    pub(crate) fn of<F: 'static>(stage: Stage, function: HookFunction) -> Self {
        Self { stage, function, code: Code::of::<F>() }
    }
}

/// When a hook runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Stage {
    Start,
    Success,
    Stopping,
    Stop,
}

impl Stage {
    /// The modifier that adds a hook of this stage.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Start => "on_start",
            Self::Success => "on_success",
            Self::Stopping => "on_stopping",
            Self::Stop => "on_stop",
        }
    }
}
