//! Serves one handler on any framework and protocol, so that a test is written once for them all.

mod actix;
mod client;
mod logs;
mod store;
mod tower;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use futures::channel::oneshot;
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use tenon_di::prelude::*;

pub use self::client::{Answer, Client};
pub use self::logs::Logs;
pub use self::store::{Ledger, Orders, Store, order};
use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Framework {
    Axum,
    Tonic,
    /// As under `#[actix_web::main]`, where each worker is an arbiter.
    Actix,
    /// As under `#[tokio::main]`, where each worker is a plain thread.
    ActixOnTokio,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Protocol {
    Http1,
    Http2,
}

#[derive(Clone, Copy, Debug)]
pub struct Stack(pub Framework, pub Protocol);

impl Stack {
    pub const AXUM: &[Self] =
        &[Self(Framework::Axum, Protocol::Http1), Self(Framework::Axum, Protocol::Http2)];
    pub const TONIC: &[Self] = &[Self(Framework::Tonic, Protocol::Http2)];
    pub const ACTIX: &[Self] = &[
        Self(Framework::Actix, Protocol::Http1),
        Self(Framework::Actix, Protocol::Http2),
        Self(Framework::ActixOnTokio, Protocol::Http1),
        Self(Framework::ActixOnTokio, Protocol::Http2),
    ];

    pub fn is_actix(self) -> bool {
        matches!(self.0, Framework::Actix | Framework::ActixOnTokio)
    }

    /// Over HTTP/2, actix-web lets a request run on after its client has gone.
    pub fn cancels_on_disconnect(self) -> bool {
        !self.is_actix() || self.1 == Protocol::Http1
    }

    pub fn is_grpc(self) -> bool {
        self.0 == Framework::Tonic
    }
}

/// A layer or middleware around the handler.
#[derive(Clone)]
pub enum Layer {
    Plain(Container),
    Graced(Container, Duration),
    Completing(Container),
    /// A completing layer that is made from a `Scopes`.
    FromScopes(Scopes),
    /// Sets a `ParentScope`.
    Parent(Scope),
    /// Sets the `ParentScope` that the function chooses, given the request's scope so far.
    ChosenParent(Arc<dyn Fn(&Scope) -> Scope + Send + Sync>),
    /// Puts a bare `Scope` into the request's extensions.
    Extension(Scope),
    /// Sends the request once more if the function says so, given whether it was a success.
    Retry(fn(bool) -> bool),
    /// Drops the request after [`TIMEOUT`], and answers 408.
    Timeout,
    /// Logs "dropped" when the request has been answered or cancelled.
    Watched(Log),
    /// Polls the request inside this span.
    Span(tracing::Span),
}

/// A timeout polls its request before its timer, so work that never waits is never too slow.
pub const TIMEOUT: Duration = Duration::from_millis(20);

/// What a handler answers.
pub enum Reply {
    Saved,
    /// A 409, or `Aborted`.
    Conflict,
    Stream(BoxStream<'static, tenon_di::Result<()>>),
}

type Handler = Arc<dyn Fn(Scope) -> BoxFuture<'static, tenon_di::Result<Reply>> + Send + Sync>;

#[derive(Clone, Copy, PartialEq)]
pub enum Stop {
    Graceful,
    /// Graceful, but it soon gives up waiting for the open requests.
    Impatient,
    /// Ends the runtimes that the requests run on.
    Forced,
}

/// What a server's `main` is given.
struct Program {
    listener: std::net::TcpListener,
    /// Outermost first.
    layers: Vec<Layer>,
    handler: Handler,
    how_to_stop: Stop,
    stop: BoxFuture<'static, ()>,
    /// What `main` awaits once the server has stopped.
    epilogue: BoxFuture<'static, ()>,
}

/// A program on a thread of its own, which serves until it is stopped and then calls `shutdown()`.
pub struct Server {
    stack: Stack,
    address: SocketAddr,
    stop: Option<oneshot::Sender<()>>,
    shut_down: oneshot::Receiver<tenon_di::Result<()>>,
    /// Fires when the server has stopped, just before `shutdown()` is called.
    pub stopped: Signal,
}

impl Server {
    /// `layers` are outermost first.
    pub fn start<F: Future<Output = tenon_di::Result<Reply>> + Send + 'static>(
        stack: Stack,
        how_to_stop: Stop,
        container: &Container,
        layers: impl Into<Vec<Layer>>,
        handler: impl Fn(Scope) -> F + Send + Sync + 'static,
    ) -> Self {
        let handler = Arc::new(move |scope| handler(scope).boxed());
        Self::spawn(stack, how_to_stop, container.clone(), layers.into(), handler)
    }

    /// A server with one completing layer.
    pub fn completing<F: Future<Output = tenon_di::Result<Reply>> + Send + 'static>(
        stack: Stack,
        container: &Container,
        handler: impl Fn(Scope) -> F + Send + Sync + 'static,
    ) -> Self {
        Self::start(stack, Stop::Forced, container, [Layer::Completing(container.clone())], handler)
    }

    fn spawn(
        stack: Stack,
        how_to_stop: Stop,
        container: Container,
        layers: Vec<Layer>,
        handler: Handler,
    ) -> Self {
        let listener = super::listener();
        let address = listener.local_addr().unwrap();
        let (stop, told_to_stop) = oneshot::channel();
        let (report, shut_down) = oneshot::channel();
        let stopped = Signal::new();
        let has_stopped = stopped.clone();
        let program = Program {
            listener,
            layers,
            handler,
            how_to_stop,
            stop: told_to_stop.map(drop).boxed(),
            epilogue: Box::pin(async move {
                has_stopped.fire();
                _ = report.send(container.shutdown().await);
            }),
        };
        let inherit_logs = logs::inherit();
        std::thread::spawn(move || {
            inherit_logs();
            match stack.0 {
                Framework::Axum | Framework::Tonic => tower::main(stack, program),
                Framework::Actix | Framework::ActixOnTokio => actix::main(stack, program),
            }
        });
        Self { stack, address, stop: Some(stop), shut_down, stopped }
    }

    /// Connects, and sends a request.
    pub async fn request(&self) -> Client {
        Client::request(self.stack, self.address).await
    }

    /// Sends a request, and reads the whole response.
    pub async fn answer(&self) -> Answer {
        self.request().await.answer().await
    }

    /// Tells the server to stop, as dropping it does.
    pub fn stop(&mut self) {
        self.stop = None;
    }

    /// Stops the server, and returns what `shutdown()` returned.
    pub async fn outcome(mut self) -> tenon_di::Result<()> {
        self.stop();
        self.shut_down.await.expect("the server's `main` panicked")
    }
}

pub fn runtime() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap()
}

/// Runs one test to its end, and fails if it hangs.
pub fn run(test: impl Future<Output = ()>) {
    runtime().block_on(async { tokio::time::timeout(PATIENCE, test).await.expect("it hangs") });
}

pub async fn logged(log: &Log, entry: &str) {
    while !log.entries().iter().any(|logged| logged == entry) {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

/// Polls `work` often enough that it would end, if it waited for nothing.
pub async fn is_waiting(work: &mut (impl Future + Unpin)) -> bool {
    tokio::time::timeout(Duration::from_millis(50), work).await.is_err()
}

/// Runs `test` once on each of `stacks`.
pub fn once(stacks: &[Stack], test: impl AsyncFn(Stack)) {
    for &stack in stacks {
        println!("on {stack:?}");
        run(test(stack));
    }
}

/// Makes a test for each framework out of each `async fn(Stack)`. `$runner` is a function like `once`.
macro_rules! on_every_framework {
    ($runner:ident: $($test:ident)*) => {$(
        mod $test {
            use $crate::harness::Stack;

            #[test]
            fn axum() {
                super::$runner(Stack::AXUM, super::$test);
            }

            #[test]
            fn actix() {
                super::$runner(Stack::ACTIX, super::$test);
            }

            #[test]
            fn tonic() {
                super::$runner(Stack::TONIC, super::$test);
            }
        }
    )*};
}
pub(super) use on_every_framework;
