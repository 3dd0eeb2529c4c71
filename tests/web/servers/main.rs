//! Each integration, over a real socket with a real client.

#![allow(dead_code, reason = "many services exist only to declare their dependencies")]

mod abandoning;
mod actix;
mod actix_workers;
mod axum;
mod completing;
mod containers;
mod draining;
mod ending;
mod failures;
mod harness;
mod http;
mod middleware;
mod nesting;
mod publishing;
mod stopping;
#[path = "../../support/mod.rs"]
mod support;
mod tasks;
mod tonic;

use std::net::{Ipv4Addr, TcpListener};
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::Stream;
use tenon_di::prelude::*;

use crate::support::*;

/// What a test and its server share.
#[derive(Clone)]
struct App {
    container: Container,
    log: Log,
    /// Lets a streaming body go on after its first chunk.
    resume: Signal,
    /// Stands in for the timer of a timeout middleware outside the scope's layer.
    timeout: Signal,
}

struct User(String);

#[derive(Injectable)]
struct Open<T>(std::marker::PhantomData<T>);

impl GenericService for Open<u8> {
    fn register(services: &mut Registry) {
        services.add::<Self>(Scoped);
    }
}

/// An async scoped service, which logs its life.
struct Session {
    user: Arc<User>,
    log: Arc<Log>,
}

impl Named for Session {
    fn name(&self) -> String {
        self.user.0.clone()
    }
}

struct Broken;

impl App {
    fn new() -> Self {
        traces::install();
        let log = Log::default();
        let container = build(|services| {
            services.instance(log.clone()).on_stop(log.hook("shut down"));
            services.scope_value::<User>();
            services.try_factory(Scoped, |user: Arc<User>| {
                Err::<Broken, _>(format!("the password of {}", user.0))
            });
            services
                .async_factory(Scoped, |user: Arc<User>, log: Arc<Log>| {
                    log.push(format!("opened {}", user.0));
                    later(Session { user, log })
                })
                .provides::<dyn Named>()
                .on_stop(async |session| {
                    session.log.push(format!("closing {}", session.user.0));
                    tokio::time::sleep(Duration::from_millis(20)).await;
                    session.log.push(format!("closed {}", session.user.0));
                });
        });
        Self { container, log, resume: Signal::new(), timeout: Signal::new() }
    }

    /// Two chunks, each resolved from the scope when it is sent. With `endless`, they never stop.
    fn chunks(
        &self,
        scope: Scope,
        endless: bool,
    ) -> impl Stream<Item = tenon_di::Result<String>> + use<> {
        let resume = self.resume.clone();
        futures::stream::unfold(0, move |sent| {
            let (scope, resume) = (scope.clone(), resume.clone());
            async move {
                match sent {
                    0 => {}
                    _ if endless => tokio::time::sleep(Duration::from_millis(5)).await,
                    1 => resume.wait().await,
                    _ => return None,
                }
                Some((
                    scope.resolve_async::<dyn Named>().await.map(|session| session.name()),
                    sent + 1,
                ))
            }
        })
    }

    async fn hang(&self) -> String {
        self.log.push("hanging");
        std::future::pending().await
    }

    async fn wait_for(&self, entry: &str) {
        let deadline = Instant::now() + PATIENCE;
        while !self.log.entries().iter().any(|logged| logged == entry) {
            assert!(Instant::now() < deadline, "no {entry:?} in {:?}", self.log.entries());
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
    }

    /// Waits for the scope of `user` to close, and checks that it did so exactly once.
    async fn assert_closed_once(&self, user: &str) {
        self.wait_for(&format!("closed {user}")).await;
        self.container.shutdown().await.unwrap();
        let mut entries = self.log.entries();
        entries.retain(|entry| entry != "hanging");
        let life = ["opened", "closing", "closed"].map(|event| format!("{event} {user}"));
        assert_eq!(entries, [&life[..], &["shut down".into()]].concat());
    }
}

fn listener() -> TcpListener {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    listener.set_nonblocking(true).unwrap();
    listener
}
