//! The errors of every stage, and the phrases that their messages share.

mod cause;
mod kind;
pub(crate) mod phrase;
mod reject;

use std::error::Error as StdError;
use std::fmt::{self, Display};
use std::sync::Arc;

pub use kind::ErrorKind;
pub use reject::Reject;

use self::cause::{Cause, sources};
use crate::model::{Declaration, Names, Subject, Verbatim};

/// A `Result` whose error is this crate's [`Error`] by default.
pub type Result<T, E = Error> = std::result::Result<T, E>;

pub(crate) type BoxError = Box<dyn StdError + Send + Sync>;

/// Why a service could not be wired, resolved, started or stopped.
///
/// The message says what is wrong, the chain of services that led there and what to do. `Debug`
/// prints the same as `Display`, so that `unwrap` and an error returned from `main` read well.
/// The wording may change in any release: match on [`kind`](Self::kind).
///
/// An error from your own code is part of the message, and keeps its type in
/// [`source`](StdError::source):
///
/// ```
/// use std::error::Error as _;
/// use std::num::ParseIntError;
/// use tenon_di::prelude::*;
///
/// let mut services = Registry::new();
/// services.try_factory(Singleton, || "eighty".parse::<u16>());
///
/// let error = services.build()?.resolve::<u16>().unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Construction);
/// assert!(error.source().unwrap().is::<ParseIntError>());
/// # Ok::<(), BuildError>(())
/// ```
#[derive(Clone, thiserror::Error)]
#[error(transparent)]
pub struct Error(Arc<Report>);

#[derive(Clone, thiserror::Error)]
#[error("{}", Names::shorten_marked(&self.marked()))]
struct Report {
    kind: ErrorKind,
    /// `None` until the error reaches the construction that it is about.
    headline: Option<String>,
    /// A line for each construction that it interrupted, innermost first.
    path: Vec<String>,
    /// The address of the declaration whose construction it interrupted last.
    latest: usize,
    details: Vec<String>,
    help: Vec<String>,
    source: Option<Cause>,
    /// Everything that went wrong, if more than one thing did.
    problems: Vec<Error>,
}

impl Error {
    /// Wraps an error of your own, for a hand-written [`Injectable`](crate::Injectable) or
    /// [`FromDependency`](crate::FromDependency). Its kind is [`ErrorKind::Construction`].
    ///
    /// An `Error` that says why a construction could not finish (`Construction`, `Cycle`,
    /// `TooDeep`, `NeedsAsync` or `Closed`) is returned as it is. The same goes for the errors
    /// that factories and loaders return.
    ///
    /// ```
    /// let error = tenon_di::Error::construction("the port is taken");
    /// assert_eq!(error.kind(), tenon_di::ErrorKind::Construction);
    /// ```
    #[cold]
    pub fn construction(source: impl Into<Box<dyn StdError + Send + Sync>>) -> Self {
        Self::from_constructor(source.into())
    }

    fn from_constructor(source: BoxError) -> Self {
        use ErrorKind::{Closed, Construction, Cycle, NeedsAsync, TooDeep};
        match source.downcast::<Self>() {
            Ok(own)
                if matches!(own.kind(), Construction | Cycle | TooDeep | NeedsAsync | Closed) =>
            {
                *own
            }
            Ok(own) => Self::of_kind(Construction).caused_by(own),
            Err(source) => Self::of_kind(Construction).caused_by(source),
        }
    }

    /// What went wrong. For several [`problems`](Self::problems), the kind of the first.
    #[must_use]
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Each thing that went wrong: usually just this error, but `start`, `close`, `shutdown` and
    /// the checks after `build()` carry on past a failure and report them all.
    #[must_use]
    pub fn problems(&self) -> &[Self] {
        if self.0.problems.is_empty() { std::slice::from_ref(self) } else { &self.0.problems }
    }

    fn of_kind(kind: ErrorKind) -> Self {
        Self(Arc::new(Report {
            kind,
            headline: None,
            path: Vec::new(),
            latest: 0,
            details: Vec::new(),
            help: Vec::new(),
            source: None,
            problems: Vec::new(),
        }))
    }
    fn report(&mut self) -> &mut Report {
        Arc::make_mut(&mut self.0)
    }

    #[cold]
    pub(crate) fn new(kind: ErrorKind, headline: impl Display) -> Self {
        let mut error = Self::of_kind(kind);
        error.report().headline = Some(headline.to_string());
        error
    }

    /// `Ok` for no errors, and otherwise one error that holds them all.
    pub(crate) fn gather(errors: &[Self]) -> Result<()> {
        let mut problems: Vec<_> = errors.iter().flat_map(Self::problems).cloned().collect();
        if problems.len() < 2 {
            return problems.pop().map_or(Ok(()), Err);
        }
        let mut all = Self::of_kind(problems[0].kind());
        all.report().source.clone_from(&problems[0].0.source);
        all.report().problems = problems;
        Err(all)
    }

    /// One error for the `problems` of a failed build, which keeps that `failure` as its source.
    pub(crate) fn of_build(problems: Vec<Self>, failure: BoxError) -> Self {
        let mut all = Self::new(problems[0].kind(), CANNOT_BUILD).caused_by(failure);
        all.report().problems = problems;
        all
    }

    pub(crate) fn detail(mut self, line: impl Display) -> Self {
        self.report().details.push(line.to_string());
        self
    }

    /// Adds a line for each of the `steps` of a [chain](phrase::chain).
    pub(crate) fn chain(self, steps: impl ExactSizeIterator<Item: Display>) -> Self {
        if steps.len() == 0 { self } else { self.detail(phrase::chain(steps, NEXT_LINE)) }
    }

    pub(crate) fn help(mut self, advice: impl Display) -> Self {
        self.report().help.push(advice.to_string());
        self
    }

    pub(crate) fn has_help(&self) -> bool {
        !self.0.help.is_empty()
    }

    pub(crate) fn caused_by(mut self, source: BoxError) -> Self {
        self.report().source = Some(Cause::new(source));
        self
    }

    /// Whether `service` is the one whose construction this error has ended last.
    pub(crate) fn comes_from(&self, service: &Declaration) -> bool {
        self.0.latest == std::ptr::from_ref(service).addr()
    }

    /// Records that this error ended a construction of `service`, which was fetching the need at
    /// the position `need`, if that is where the error came from.
    #[cold]
    pub(crate) fn within(mut self, service: &Declaration, need: Option<u32>) -> Self {
        let (is_origin, name) = (self.0.path.is_empty(), service.implementation);
        let report = self.report();
        report.headline.get_or_insert_with(|| {
            if service.role.is_caller() {
                "a parameter could not be constructed".to_owned()
            } else {
                format!("`{name}` could not be constructed")
            }
        });
        report.latest = std::ptr::from_ref(service).addr();
        report.path.push(match need {
            Some(need) => phrase::Step(service, need).to_string(),
            None => service.to_string(),
        });
        if is_origin && self.rejection().is_none() {
            tracing::warn!(service = name.name(), error = %self, "construction failed");
        }
        self
    }

    /// Records that this error ended the loading of a hydrated `field`.
    #[cold]
    pub(crate) fn while_loading(mut self, field: &Subject) -> Self {
        self.report().headline.get_or_insert_with(|| format!("`{field}` could not be loaded"));
        tracing::warn!(owner = field.type_name(), field = field.field(), error = %self, "hydration failed");
        self
    }

    #[cfg(any(feature = "actix", feature = "axum", feature = "tonic"))]
    pub(crate) fn has_headline(&self, headline: &str) -> bool {
        self.0.headline.as_deref() == Some(headline)
    }

    /// Panics with this error, where a signature has no room for it.
    #[cold]
    #[track_caller]
    pub(crate) fn raise(self) -> ! {
        panic!("{self}")
    }
}

const NEXT_LINE: &str = "\n    ";

pub(crate) const CANNOT_BUILD: &str = "the container cannot be built";

impl Report {
    /// The message, with its type names still marked.
    fn marked(&self) -> String {
        if !self.problems.is_empty() {
            let headline = self.headline.iter().flat_map(|headline| [headline, ": "]);
            return headline.collect::<String>() + &numbered(&self.problems);
        }
        let mut text = self.headline.as_deref().unwrap_or("a construction failed").to_owned();
        if let Some(cause) = &self.source {
            text.extend([": ", &indented(&Verbatim(cause.text()).to_string())]);
        }
        if !self.path.is_empty() {
            text.extend([NEXT_LINE, &phrase::chain(self.path.iter().rev(), NEXT_LINE)]);
        }
        text.extend(self.details.iter().flat_map(|line| [NEXT_LINE, line]));
        text.extend(self.help.iter().flat_map(|advice| ["\n  help: ", advice]));
        text
    }
}

/// Indents the later lines of a cause. Those that are indented as far stay as they are, so that a
/// cause which is quoted again and again does not keep growing.
fn indented(cause: &str) -> String {
    cause.replace(NEXT_LINE, "\n").replace('\n', NEXT_LINE)
}

/// "2 problems", and each of them under its number, with type names still marked.
pub(crate) fn numbered(problems: &[Error]) -> String {
    let count = format!("{} problem{}", problems.len(), if problems.len() == 1 { "" } else { "s" });
    let entries = (1..)
        .zip(problems)
        .map(|(number, problem)| format!("{number}. {}", problem.0.marked().replace('\n', "\n ")));
    std::iter::once(count).chain(entries).collect::<Vec<_>>().join("\n\n")
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl fmt::Debug for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

/// Lets the work that is passed to [`run`](crate::Scope::run) fail with an I/O error.
///
/// It has the kind of the I/O error that caused it, if one did.
impl From<Error> for std::io::Error {
    fn from(error: Error) -> Self {
        let cause = sources(&error).find_map(|source| source.downcast_ref::<Self>());
        Self::new(cause.map_or(std::io::ErrorKind::Other, Self::kind), error)
    }
}
