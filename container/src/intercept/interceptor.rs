use super::Call;

/// Code that runs around each sync method that returns an `R`.
///
/// Implement it for every `R` to time or trace any method, or for one kind of `Result` to refuse a
/// call. The compiler checks that an interceptor fits each method of the trait that it
/// [wraps](crate::Registry::intercept). It does not see the arguments and cannot call twice, so a
/// retry or a cache is a [decorator](crate::Registry::decorate).
///
/// ```
/// use tenon_di::{Call, Intercept};
///
/// struct Closed;
///
/// impl<T> Intercept<Result<T, String>> for Closed {
///     fn around(&self, call: Call, _: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
///         Err(format!("{call} is closed for the night"))
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "the interceptor `{Self}` does not fit a method that returns `{R}`",
    label = "cannot intercept every method of this trait",
    note = "implement `Intercept<{R}>` for `{Self}`, or mark that method `#[proxy(skip)]`"
)]
pub trait Intercept<R>: Send + Sync + 'static {
    /// Runs in place of the method, which `proceed` calls.
    fn around(&self, call: Call, proceed: impl FnOnce() -> R) -> R;
}

/// As [`Intercept`], for each async method that gives an `R`.
///
/// ```
/// use tenon_di::{Call, InterceptAsync};
///
/// struct Trace;
///
/// impl<R> InterceptAsync<R> for Trace {
///     async fn around(&self, call: Call, proceed: impl Future<Output = R> + Send) -> R {
///         println!("{call} begins");
///         proceed.await
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "the interceptor `{Self}` does not fit an async method that returns `{R}`",
    label = "cannot intercept every method of this trait",
    note = "implement `InterceptAsync<{R}>` for `{Self}`, or mark that method `#[proxy(skip)]`"
)]
pub trait InterceptAsync<R>: Send + Sync + 'static {
    /// Runs in place of the method, which is not called until `proceed` is polled.
    fn around(
        &self,
        call: Call,
        proceed: impl Future<Output = R> + Send,
    ) -> impl Future<Output = R> + Send;
}
