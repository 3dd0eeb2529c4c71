use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

/// Extracts the service `T` from the request's scope.
///
/// `T` may be a trait object, and may be async. If it cannot be resolved, the response is a 500
/// that gives nothing away, and the error goes to `tracing`. A factory can choose another answer
/// with a [`Reject`](crate::Reject). For an instantiation of a generic service that nothing else
/// depends on, extract a [`Generic`](crate::Generic).
pub struct Inject<T: ?Sized>(pub Arc<T>);

impl<T: ?Sized> Deref for Inject<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: ?Sized> Clone for Inject<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T: ?Sized> fmt::Debug for Inject<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Inject<{}>", std::any::type_name::<T>())
    }
}

/// Extracts the service `T`, or `None` if it is not registered or is a scope value that was not
/// inserted.
///
/// Any other failure, such as an error from its factory, fails the request as for [`Inject`].
pub struct InjectOptional<T: ?Sized>(pub Option<Arc<T>>);

impl<T: ?Sized> Deref for InjectOptional<T> {
    type Target = Option<Arc<T>>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T: ?Sized> Clone for InjectOptional<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: ?Sized> fmt::Debug for InjectOptional<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let presence = if self.0.is_some() { "Some" } else { "None" };
        write!(f, "InjectOptional<{}>({presence})", std::any::type_name::<T>())
    }
}
