//! The errors of every stage, and the phrases that their messages share.

mod kind;
pub(crate) mod phrase;
mod reject;

use std::error::Error as StdError;
use std::fmt::{self, Display, Write};
use std::sync::Arc;

pub use kind::ErrorKind;
pub use reject::Reject;

use self::phrase::append;
use crate::model::{Declaration, Names, Role, ServiceId, Subject};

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
    /// The constructions that it interrupted, innermost first.
    path: Vec<Interrupted>,
    /// Lines, each with the line break before it.
    details: String,
    help: String,
    source: Option<Cause>,
    /// Everything that went wrong, if more than one thing did.
    problems: Vec<Error>,
}

/// An error from the user's code. An `Arc` is an error itself, and would hide that one's type.
#[derive(Clone)]
struct Cause(Arc<dyn StdError + Send + Sync>);

impl std::ops::Deref for Cause {
    type Target = dyn StdError + Send + Sync;

    fn deref(&self) -> &Self::Target {
        &*self.0
    }
}

/// A construction that an error ended.
#[derive(Clone)]
pub(crate) struct Interrupted {
    pub id: ServiceId,
    pub declaration: Arc<Declaration>,
    /// The position of the need that it was fetching, if the error came from there.
    pub need: Option<u32>,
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
            details: String::new(),
            help: String::new(),
            source: None,
            problems: Vec::new(),
        }))
    }

    #[inline(never)]
    fn report(&mut self) -> &mut Report {
        Arc::make_mut(&mut self.0)
    }

    /// Pass text to this and to the calls below as `format_args!`. A `String` would need code to
    /// drop it at each call, and on unwinding.
    #[inline]
    pub(crate) fn new(kind: ErrorKind, headline: impl Display) -> Self {
        Self::with_headline(kind, &headline)
    }

    #[cold]
    #[inline(never)]
    fn with_headline(kind: ErrorKind, headline: &dyn Display) -> Self {
        let mut error = Self::of_kind(kind);
        error.report().headline = Some(format!("{headline}"));
        error
    }

    /// `Ok` for no errors, and otherwise one error that holds them all.
    pub(crate) fn gather(errors: &[Self]) -> Result<()> {
        let mut problems = Vec::new();
        for error in errors {
            error.problems().iter().for_each(|problem| problems.push(problem.clone()));
        }
        if problems.len() < 2 {
            return problems.pop().map_or(Ok(()), Err);
        }
        let mut all = Self::of_kind(problems[0].kind());
        all.report().source.clone_from(&problems[0].0.source);
        all.report().problems = problems;
        Err(all)
    }

    #[inline]
    pub(crate) fn detail(self, line: impl Display) -> Self {
        self.with_detail(&line)
    }

    #[inline(never)]
    fn with_detail(mut self, line: &dyn Display) -> Self {
        append(&mut self.report().details, format_args!("{NEXT_LINE}{line}"));
        self
    }

    /// Adds a line for each of the `count` steps of a [chain](phrase::chain).
    pub(crate) fn chain(self, count: usize, step: &dyn Fn(usize) -> String) -> Self {
        if count == 0 { self } else { self.detail(phrase::chain(count, NEXT_LINE, step)) }
    }

    #[inline]
    pub(crate) fn help(self, advice: impl Display) -> Self {
        self.with_help(&advice)
    }

    #[inline(never)]
    fn with_help(mut self, advice: &dyn Display) -> Self {
        append(&mut self.report().help, format_args!("\n  help: {advice}"));
        self
    }

    pub(crate) fn has_help(&self) -> bool {
        !self.0.help.is_empty()
    }

    pub(crate) fn caused_by(mut self, source: BoxError) -> Self {
        self.report().source = Some(Cause(source.into()));
        self
    }

    /// The service whose construction this error has ended last.
    pub(crate) fn latest_service(&self) -> Option<ServiceId> {
        self.0.path.last().map(|interrupted| interrupted.id)
    }

    /// Records that this error ended one more construction.
    #[cold]
    pub(crate) fn within(mut self, construction: Interrupted) -> Self {
        let is_origin = self.0.path.is_empty();
        let Declaration { role, implementation, .. } = *construction.declaration;
        self.report().headline.get_or_insert_with(|| match role {
            Role::Call => "a parameter could not be constructed".to_owned(),
            _ => format!("`{implementation}` could not be constructed"),
        });
        self.report().path.push(construction);
        if is_origin && self.rejection().is_none() {
            tracing::warn!(service = implementation.name(), error = %self, "construction failed");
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

impl Report {
    /// The message, with its type names still marked.
    fn marked(&self) -> String {
        if !self.problems.is_empty() {
            return numbered(&self.problems);
        }
        let mut text = self.headline.as_deref().unwrap_or("a construction failed").to_owned();
        if let Some(source) = &self.source {
            append(&mut text, format_args!(": {}", Indented(&causes(&**source), NEXT_LINE)));
        }
        if let Some(outermost) = self.path.len().checked_sub(1) {
            let step = |position: usize| format!("{}", self.path[outermost - position]);
            append(
                &mut text,
                format_args!("{NEXT_LINE}{}", phrase::chain(self.path.len(), NEXT_LINE, &step)),
            );
        }
        append(&mut text, format_args!("{}{}", self.details, self.help));
        text
    }
}

impl Display for Interrupted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.need {
            Some(need) => phrase::Step(&self.declaration, need).fmt(f),
            None => self.declaration.fmt(f),
        }
    }
}

/// A text, and what to write for each of its line breaks.
struct Indented<'a>(&'a str, &'a str);

impl Display for Indented<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0
            .chars()
            .try_for_each(|c| if c == '\n' { f.write_str(self.1) } else { f.write_char(c) })
    }
}

/// The chain of `source()`s behind `error`.
fn sources<'a>(
    error: &'a (dyn StdError + 'static),
) -> impl Iterator<Item = &'a (dyn StdError + 'static)> {
    /// An error could name itself as its source.
    const MOST: usize = 32;

    std::iter::successors(error.source(), |&source| source.source()).take(MOST)
}

/// The message of `error`, and that of each `source()` behind it which is not part of it already.
fn causes(error: &(dyn StdError + 'static)) -> String {
    let mut text = format!("{error}");
    for source in sources(error) {
        let message = format!("{source}");
        if !phrase::contains(&text, &message) {
            append(&mut text, format_args!(": {message}"));
        }
    }
    text
}

/// "2 problems", and each of them under its number, with type names still marked.
pub(crate) fn numbered(problems: &[Error]) -> String {
    let mut text =
        format!("{} problem{}", problems.len(), if problems.len() == 1 { "" } else { "s" });
    for (number, problem) in (1..).zip(problems) {
        append(&mut text, format_args!("\n\n{number}. {}", Indented(&problem.0.marked(), "\n ")));
    }
    text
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
impl From<Error> for std::io::Error {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}
