//! Runs the methods of a trait through an interceptor.

mod call;
pub(crate) mod forwarding;
mod intercepted;
mod interceptor;

pub use call::Call;
pub use intercepted::Intercepted;
pub use interceptor::{Intercept, InterceptAsync};
