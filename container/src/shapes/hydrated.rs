use std::fmt;
use std::pin::pin;

use super::standard::empty_shape;
use crate::construct::{Cell, Claim, Vacancy};
use crate::error::{BoxError, Error, Result};
use crate::model::Subject;

/// A value that its struct loads for itself on first access, and then keeps.
///
/// [`#[derive(Hydrate)]`](macro@crate::Hydrate) writes the accessors. The loader runs once,
/// however many threads ask. A failure is not kept: the next access tries again. Reading a loaded
/// value takes no lock.
///
/// By hand, an accessor is one call, setting the field is `value.into()`, and resetting it is
/// `Hydrated::default()`:
///
/// ```
/// use tenon_di::Hydrated;
///
/// struct Article { text: String, words: Hydrated<usize> }
///
/// impl Article {
///     fn words(&self) -> usize {
///         *self.words.get_or_load(|| self.text.split_whitespace().count())
///     }
/// }
///
/// let article = Article { text: "one two".into(), words: Hydrated::default() };
/// assert_eq!(article.words.peek(), None);
/// assert_eq!(article.words(), 2);
/// assert_eq!(article.words.peek(), Some(&2));
/// ```
#[derive(Clone)]
pub struct Hydrated<T>(Cell<T>);

impl<T> Hydrated<T> {
    const UNNAMED: &'static Subject = &Subject::new::<Self>(None);

    /// The value, if it is loaded. It never loads.
    #[inline]
    pub fn peek(&self) -> Option<&T> {
        self.0.get()
    }

    /// The value, from `load` if this is the first access.
    ///
    /// # Panics
    ///
    /// Where [`get_or_try_load`](Self::get_or_try_load) would fail with anything but `Construction`.
    #[inline]
    #[track_caller]
    pub fn get_or_load(&self, load: impl FnOnce() -> T) -> &T {
        self.load_as(Self::UNNAMED, load)
    }

    /// As [`get_or_load`](Self::get_or_load), with a loader that can fail.
    ///
    /// # Errors
    ///
    /// [`Construction`](crate::ErrorKind::Construction) with the loader's error as its source,
    /// [`Cycle`](crate::ErrorKind::Cycle) if the loader needs this very value,
    /// [`TooDeep`](crate::ErrorKind::TooDeep) if loaders nest without end, and
    /// [`NeedsAsync`](crate::ErrorKind::NeedsAsync) while an async loader is at work on it.
    #[inline]
    pub fn get_or_try_load<E: Into<BoxError>>(
        &self,
        load: impl FnOnce() -> Result<T, E>,
    ) -> Result<&T> {
        self.try_load_as(Self::UNNAMED, load)
    }

    /// As [`get_or_try_load`](Self::get_or_try_load), with an async loader.
    ///
    /// If the loading future is dropped, another caller takes over.
    ///
    /// # Errors
    ///
    /// As for `get_or_try_load`, except `NeedsAsync`.
    pub async fn get_or_load_async<E, Fut>(&self, load: impl FnOnce() -> Fut) -> Result<&T>
    where
        E: Into<BoxError>,
        Fut: Future<Output = Result<T, E>>,
    {
        self.load_async_as(Self::UNNAMED, load).await
    }

    // The derive calls these, so that errors and events name the field.

    #[doc(hidden)]
    #[inline]
    #[track_caller]
    pub fn load_as(&self, field: &'static Subject, load: impl FnOnce() -> T) -> &T {
        match self.try_load_as(field, || Ok::<_, Error>(load())) {
            Ok(value) => value,
            Err(error) => error.raise(),
        }
    }

    #[doc(hidden)]
    #[inline]
    pub fn try_load_as<E>(
        &self,
        field: &'static Subject,
        load: impl FnOnce() -> Result<T, E>,
    ) -> Result<&T>
    where
        E: Into<BoxError>,
    {
        match self.peek() {
            Some(value) => Ok(value),
            None => self.load_cold(field, || load().map_err(Error::construction)),
        }
    }

    #[doc(hidden)]
    pub async fn load_async_as<E, Fut>(
        &self,
        field: &'static Subject,
        load: impl FnOnce() -> Fut,
    ) -> Result<&T>
    where
        E: Into<BoxError>,
        Fut: Future<Output = Result<T, E>>,
    {
        let vacancy = match self.0.claim_async(field).await? {
            Claim::Built(value) => return Ok(value),
            Claim::Vacant(vacancy) => vacancy,
        };
        let loading = pin!(async { load().await.map_err(Error::construction) });
        let outcome = vacancy.pass.run_async(Some(field), loading).await;
        keep(vacancy, field, outcome)
    }

    #[cold]
    fn load_cold(&self, field: &'static Subject, load: impl FnOnce() -> Result<T>) -> Result<&T> {
        let vacancy = match self.0.claim(field)? {
            Claim::Built(value) => return Ok(value),
            Claim::Vacant(vacancy) => vacancy,
        };
        let outcome = vacancy.pass.frame(Some(field)).run(load);
        keep(vacancy, field, outcome)
    }
}

fn keep<'a, T>(vacancy: Vacancy<'a, T>, field: &Subject, outcome: Result<T>) -> Result<&'a T> {
    let value = outcome.map_err(|error| error.while_loading(field))?;
    tracing::debug!(owner = field.type_name(), field = field.field(), "hydrated");
    Ok(vacancy.fill(value))
}

/// Not loaded yet.
impl<T> Default for Hydrated<T> {
    fn default() -> Self {
        Self(Cell::default())
    }
}

/// Already loaded.
impl<T> From<T> for Hydrated<T> {
    fn from(value: T) -> Self {
        Self(Cell::holding(value))
    }
}

/// Never loads.
impl<T: fmt::Debug> fmt::Debug for Hydrated<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.peek() {
            Some(value) => f.debug_tuple("Hydrated").field(value).finish(),
            None => f.write_str("Hydrated(<not loaded>)"),
        }
    }
}

empty_shape!(impl[T: 'static] for Hydrated<T>);
