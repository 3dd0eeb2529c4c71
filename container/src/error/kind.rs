/// What an [`Error`](crate::Error) is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A service, key, level or scope value is unknown, or a scope value was not inserted.
    Missing,
    /// Several registrations compete for a single dependency or for one key.
    Ambiguous,
    /// A service needs itself in order to be built, or a loop would leak on every scope.
    Cycle,
    /// A service would outlive a scope that it depends on, as a singleton would a scoped service.
    Captive,
    /// `private` or `only_for` rules the consumer out.
    Forbidden,
    /// A registration or modifier can have no effect, such as `replacing` with no target.
    NoEffect,
    /// A chain of dependencies, a recursion at run time or a nest of scopes is too deep to be
    /// safe for the stack.
    TooDeep,
    /// A service needs a scope, or one of some level, and was asked for outside any such scope.
    ScopeRequired,
    /// A sync call needs an async service that is not built yet.
    NeedsAsync,
    /// `get` was asked for a transient, which nothing keeps and so nothing can lend.
    NotKept,
    /// A scope already holds the value that was to be inserted.
    AlreadyInserted,
    /// The scope or container has been closed or dropped.
    Closed,
    /// A factory or a loader returned an error, which is the `source()`.
    Construction,
    /// A lifecycle hook or a task returned an error, which is the `source()`, or could not finish.
    Hook,
    /// A parent keeps as many shared scopes of a level as its `at_most` allows.
    TooMany,
    /// A factory, a hook or a task outlasted the timer of `start_timeout` or `stop_timeout`, and
    /// was dropped.
    TimedOut,
}
