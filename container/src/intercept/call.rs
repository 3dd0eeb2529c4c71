use std::fmt;

/// Tells an [interceptor](crate::Intercept) which method is being called.
///
/// It is displayed as `Mailer::send`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Call {
    pub(super) interface: &'static str,
    pub(super) method: &'static str,
}

impl Call {
    /// The name of the trait that declares the method, without its module or generic arguments.
    #[must_use]
    pub const fn interface(&self) -> &'static str {
        self.interface
    }

    /// The name of the method.
    #[must_use]
    pub const fn method(&self) -> &'static str {
        self.method
    }
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}::{}", self.interface, self.method)
    }
}
