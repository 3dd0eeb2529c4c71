use std::ops::RangeInclusive;

use super::{Error, sources};

/// An error for a factory to return when the request itself is at fault.
///
/// An extractor that fails with it answers with its status and message, or in tonic with the
/// matching code, and it is logged only at `DEBUG`. It may be anywhere in the
/// [`source`](std::error::Error::source) chain of the factory's error.
///
/// ```
/// use std::sync::Arc;
/// use tenon_di::Reject;
/// use tenon_di::prelude::*;
///
/// struct Token(String);
/// struct CurrentUser(String);
///
/// let mut services = Registry::new();
/// services.scope_value::<Token>();
/// services.try_factory(Scoped, |token: Option<Arc<Token>>| match token {
///     Some(token) => Ok(CurrentUser(token.0.clone())),
///     None => Err(Reject::new(401, "sign in first")),
/// });
/// # services.build()?;
/// # Ok::<(), BuildError>(())
/// ```
// The answer is the source, because wrappers such as `io::Error` and `#[error(transparent)]` leave
// the error that they hold out of the chain, and pass on only its source.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", .0.message)]
pub struct Reject(#[source] Rejection);

/// What the client is told.
#[derive(Clone, Debug, thiserror::Error)]
#[error("rejected with status {status}{}", if self.is_valid() { "" } else { ", which must be from 400 to 599" })]
pub(crate) struct Rejection {
    pub status: u16,
    pub message: String,
}

impl Reject {
    /// `status` is an HTTP status from 400 to 599. With any other, this is an ordinary failure,
    /// and the response is a 500. The client sees `message`.
    #[must_use]
    pub fn new(status: u16, message: impl Into<String>) -> Self {
        Self(Rejection { status, message: message.into() })
    }
}

impl Rejection {
    const STATUSES: RangeInclusive<u16> = 400..=599;

    fn is_valid(&self) -> bool {
        Self::STATUSES.contains(&self.status)
    }
}

impl Error {
    /// The [`Reject`] that caused this error, if nothing else went wrong besides.
    pub(crate) fn rejection(&self) -> Option<&Rejection> {
        let [only] = self.problems() else { return None };
        let rejection: &Rejection = sources(only).find_map(|source| source.downcast_ref())?;
        rejection.is_valid().then_some(rejection)
    }
}
