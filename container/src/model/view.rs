use std::any::Any;

use super::{Instance, Type};

/// One type that a service is exposed as.
#[derive(Clone)]
pub(crate) struct View {
    pub ty: Type,
    /// The functions that give an instance that type, which only code that knows `ty` can call.
    pub casts: &'static (dyn Any + Send + Sync),
    /// The function that was given to `provides_with`, which only `casts` knows the type of.
    pub function: Option<Instance>,
}
