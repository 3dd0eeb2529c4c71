//! One consumer for each dependency shape, so that a test can hold for all of them.

use std::sync::Arc;

use tenon_di::prelude::*;
use tenon_di::{Registration, Result};

/// The service that the consumers ask for. Its name tells its registrations apart.
#[derive(Debug)]
pub struct Client(pub &'static str);

#[derive(Injectable)]
pub struct Holds<D>(pub D);

/// A service that depends on `Client` in some shape.
pub struct Consumer(Box<dyn Shape>);

impl Consumer {
    /// The names of the clients that it gets. This resolves those that are deferred.
    pub fn clients(&self) -> Result<Vec<&'static str>> {
        self.0.clients()
    }
}

pub type AddConsumer = fn(&mut Registry, Lifetime) -> Registration<'_, Consumer>;

/// The shapes that take one registration.
pub const SINGLE: &[AddConsumer] = &[
    consumer::<Arc<Client>>,
    consumer::<Lazy<Client>>,
    consumer::<Provider<Client>>,
    consumer::<Factory<Holds<Arc<Client>>>>,
    consumer::<Option<Arc<Client>>>,
    consumer::<Option<Lazy<Client>>>,
    consumer::<Option<Provider<Client>>>,
];

/// The shapes that take every unkeyed registration.
pub const COLLECTING: &[AddConsumer] = &[
    consumer::<Vec<Arc<Client>>>,
    consumer::<Vec<Lazy<Client>>>,
    consumer::<Vec<Provider<Client>>>,
];

pub fn unkeyed_shapes() -> impl Iterator<Item = AddConsumer> {
    SINGLE.iter().chain(COLLECTING).copied()
}

pub fn consumer<S: Shape + Dependency>(
    services: &mut Registry,
    lifetime: Lifetime,
) -> Registration<'_, Consumer> {
    services.factory(lifetime, |shape: S| Consumer(Box::new(shape)))
}

/// Registers a `Client` with any lifetime.
pub fn client<'a>(
    services: &'a mut Registry,
    lifetime: Lifetime,
    name: &'static str,
) -> Registration<'a, Client> {
    services.factory(lifetime, move || Client(name))
}

/// What the `Consumer` under `key` gets in `scope`.
#[track_caller]
pub fn clients_of(scope: &Scope, key: &str) -> Vec<&'static str> {
    scope.resolve_keyed::<Consumer>(key).unwrap().clients().unwrap()
}

pub trait Shape: Send + Sync + 'static {
    fn clients(&self) -> Result<Vec<&'static str>>;
}

impl Shape for Arc<Client> {
    fn clients(&self) -> Result<Vec<&'static str>> {
        Ok(vec![self.0])
    }
}

impl Shape for Lazy<Client> {
    fn clients(&self) -> Result<Vec<&'static str>> {
        Ok(vec![Self::get(self)?.0])
    }
}

impl Shape for Provider<Client> {
    fn clients(&self) -> Result<Vec<&'static str>> {
        self.get()?.clients()
    }
}

impl Shape for Factory<Holds<Arc<Client>>> {
    fn clients(&self) -> Result<Vec<&'static str>> {
        self.create(())?.0.clients()
    }
}

impl Shape for Keyed<String, Client> {
    fn clients(&self) -> Result<Vec<&'static str>> {
        self.keys().map(|key| Ok(self.get(key)?.0)).collect()
    }
}

impl<S: Shape> Shape for Option<S> {
    fn clients(&self) -> Result<Vec<&'static str>> {
        self.as_ref().map_or(Ok(Vec::new()), S::clients)
    }
}

impl<S: Shape> Shape for Vec<S> {
    fn clients(&self) -> Result<Vec<&'static str>> {
        Ok(self.iter().map(S::clients).collect::<Result<Vec<_>>>()?.concat())
    }
}
