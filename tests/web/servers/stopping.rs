//! How servers stop is full of races, so most of these run many times. `TENON_STOPS` sets how many.

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::time::Duration;

use futures::{FutureExt, StreamExt};
use tenon_di::prelude::*;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use super::harness::*;
use crate::support::*;

on_every_framework! { repeatedly:
    a_graceful_stop_lets_a_request_and_its_hook_finish
    a_graceful_stop_of_an_idle_server_lets_a_running_hook_finish
    a_client_that_leaves_during_the_drain_is_rolled_back_before_the_pool_closes
    a_request_that_outlasts_the_stop_timeout_is_rolled_back_before_the_pool_closes
    a_forced_stop_rolls_back_an_open_request_or_names_it
    a_forced_stop_finishes_a_running_hook_or_names_it
    a_handler_that_calls_shutdown_does_not_hang_it
    a_stream_that_never_ends_does_not_hang_shutdown
    a_hook_that_cannot_be_resumed_is_handed_over_or_named
}

/// Runs `test` many times, on each of `stacks` in turn. The runs mostly sleep, so they overlap.
fn repeatedly(stacks: &[Stack], test: impl AsyncFn(Stack) + Sync) {
    const FEW: usize = 8;
    static ALONE: Mutex<()> = Mutex::new(());

    let runs = std::env::var("TENON_STOPS").map_or(FEW, |count| count.parse().unwrap());
    // A run has several runtimes and sockets, so two long tests at once could run out of files.
    let _alone = (runs > FEW).then(|| ALONE.lock().unwrap_or_else(PoisonError::into_inner));
    let at_once = (rlimit::increase_nofile_limit(8192).unwrap() / 64).clamp(1, 100);

    let (begun, failed) = (Counter::default(), Log::default());
    race(runs.min(at_once.try_into().unwrap()), |_| {
        for number in std::iter::repeat_with(|| begun.next()).take_while(|&number| number < runs) {
            let stack = stacks[number % stacks.len()];
            if std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| run(test(stack)))).is_err()
            {
                failed.push(format!("{stack:?}"));
            }
        }
    });
    let mut failed = failed.entries();
    let count = failed.len();
    failed.sort();
    failed.dedup();
    assert!(count == 0, "{count} of {runs} runs failed, on {failed:?}");
}

/// Stands in for a database server: it echoes what it is sent.
static DATABASE: LazyLock<SocketAddr> = LazyLock::new(|| {
    let listener = super::listener();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(|| {
        runtime().block_on(async {
            let listener = TcpListener::from_std(listener).unwrap();
            loop {
                let (mut reader, mut writer) = listener.accept().await.unwrap().0.into_split();
                tokio::spawn(async move { tokio::io::copy(&mut reader, &mut writer).await });
            }
        })
    });
    address
});

async fn query(connection: &mut TcpStream) -> io::Result<()> {
    connection.write_u8(0).await?;
    connection.read_u8().await.map(drop)
}

struct Pool(Log);

struct Transaction {
    pool: Arc<Pool>,
    connection: tokio::sync::Mutex<TcpStream>,
}

impl Transaction {
    async fn begin(pool: Arc<Pool>) -> io::Result<Self> {
        Ok(Self { pool, connection: TcpStream::connect(*DATABASE).await?.into() })
    }

    /// Uses all that ends with a runtime: a timer, the factory's socket, and a socket of its own.
    async fn roll_back(self: Arc<Self>) -> io::Result<()> {
        let mut own = TcpStream::connect(*DATABASE).await?;
        self.pool.0.push("rolling back");
        tokio::time::sleep(Duration::from_millis(100)).await;
        query(&mut own).await?;
        query(&mut *self.connection.lock().await).await?;
        self.pool.0.push("rolled back");
        Ok(())
    }
}

const IN_ORDER: [&str; 4] = ["begun", "rolling back", "rolled back", "pool closed"];
const LEFT_OPEN: [&str; 4] = ["begun", "pool closed", "rolling back", "rolled back"];

/// For a request that `shutdown()` must give up on.
const SHORT_GRACE: Duration = Duration::from_millis(20);

/// A server whose handler begins a transaction, and then awaits `rest`.
fn serve<F: Future<Output = tenon_di::Result<Reply>> + Send + 'static>(
    stack: Stack,
    how_to_stop: Stop,
    grace: Duration,
    rest: impl Fn(Container) -> F + Send + Sync + 'static,
) -> (Server, Container, Log) {
    let log = Log::default();
    let container = build(|services| {
        services.instance(Pool(log.clone())).on_stop(async |pool| pool.0.push("pool closed"));
        services.async_factory(Scoped, Transaction::begin).on_stop(Transaction::roll_back);
    });
    let (layers, handle) = ([Layer::Graced(container.clone(), grace)], container.clone());
    let server = Server::start(stack, how_to_stop, &container, layers, move |scope| {
        let rest = rest(handle.clone());
        async move {
            scope.resolve_async::<Transaction>().await?.pool.0.push("begun");
            rest.await
        }
    });
    (server, container, log)
}

async fn save(_: Container) -> tenon_di::Result<Reply> {
    Ok(Reply::Saved)
}

async fn hang(_: Container) -> tenon_di::Result<Reply> {
    std::future::pending().await
}

/// A handler that answers once `resume` has fired.
fn save_after(
    resume: &Signal,
) -> impl Fn(Container) -> futures::future::BoxFuture<'static, tenon_di::Result<Reply>> + use<> {
    let resume = resume.clone();
    move |container| resume.wait().then(|()| save(container)).boxed()
}

/// Only a tower server's forced stop ends the runtime that the transaction's socket belongs to.
fn assert_in_order_or_named(stack: Stack, outcome: tenon_di::Result<()>, log: &Log) {
    match outcome {
        Ok(()) => assert_eq!(log.entries(), IN_ORDER),
        Err(error) => {
            assert!(!stack.is_actix(), "{error}");
            assert_eq!(error.kind(), ErrorKind::Hook);
            assert_mentions(error, &["`on_stop`", "`Transaction`"]);
            let mut entries = log.entries();
            entries.retain(|entry| entry != "rolling back");
            assert_eq!(entries, ["begun", "pool closed"]);
        }
    }
}

async fn a_graceful_stop_lets_a_request_and_its_hook_finish(stack: Stack) {
    let resume = Signal::new();
    let (mut server, _, log) = serve(stack, Stop::Graceful, PATIENCE, save_after(&resume));
    let client = server.request().await;
    logged(&log, "begun").await;
    server.stop();
    resume.fire();
    assert!(client.answer().await.is_success());
    server.outcome().await.unwrap();
    assert_eq!(log.entries(), IN_ORDER);
}

async fn a_graceful_stop_of_an_idle_server_lets_a_running_hook_finish(stack: Stack) {
    let (server, _, log) = serve(stack, Stop::Graceful, PATIENCE, save);
    assert!(server.answer().await.is_success());
    logged(&log, "rolling back").await;
    server.outcome().await.unwrap();
    assert_eq!(log.entries(), IN_ORDER);
}

async fn a_client_that_leaves_during_the_drain_is_rolled_back_before_the_pool_closes(stack: Stack) {
    let (mut server, _, log) = serve(stack, Stop::Graceful, PATIENCE, hang);
    let client = server.request().await;
    logged(&log, "begun").await;
    server.stop();
    tokio::time::sleep(Duration::from_millis(5)).await;
    drop(client);
    server.outcome().await.unwrap();
    assert_eq!(log.entries(), IN_ORDER);
}

async fn a_request_that_outlasts_the_stop_timeout_is_rolled_back_before_the_pool_closes(
    stack: Stack,
) {
    let resume = Signal::new();
    let (mut server, _, log) = serve(stack, Stop::Impatient, PATIENCE, save_after(&resume));
    let _client = server.request().await;
    logged(&log, "begun").await;
    server.stop();
    server.stopped.wait().await;
    resume.fire();
    server.outcome().await.unwrap();
    assert_eq!(log.entries(), IN_ORDER);
}

async fn a_forced_stop_rolls_back_an_open_request_or_names_it(stack: Stack) {
    let (server, _, log) = serve(stack, Stop::Forced, PATIENCE, hang);
    let _client = server.request().await;
    logged(&log, "begun").await;
    assert_in_order_or_named(stack, server.outcome().await, &log);
}

async fn a_forced_stop_finishes_a_running_hook_or_names_it(stack: Stack) {
    let (server, _, log) = serve(stack, Stop::Forced, PATIENCE, save);
    assert!(server.answer().await.is_success());
    logged(&log, "rolling back").await;
    assert_in_order_or_named(stack, server.outcome().await, &log);
}

async fn a_handler_that_calls_shutdown_does_not_hang_it(stack: Stack) {
    let shut_down = async |container: Container| container.shutdown().await.map(|()| Reply::Saved);
    let (server, _, log) = serve(stack, Stop::Graceful, SHORT_GRACE, shut_down);
    assert!(server.answer().await.is_success());
    logged(&log, "rolling back").await;
    server.outcome().await.unwrap();
    assert_eq!(log.entries(), LEFT_OPEN);
}

async fn a_stream_that_never_ends_does_not_hang_shutdown(stack: Stack) {
    let chunks = || {
        futures::stream::repeat(()).then(async |()| {
            tokio::time::sleep(Duration::from_millis(20)).await;
            Ok(())
        })
    };
    let stream = move |_| std::future::ready(Ok(Reply::Stream(chunks().boxed())));
    let (server, container, log) = serve(stack, Stop::Graceful, SHORT_GRACE, stream);
    let mut client = server.request().await;
    client.first_chunk().await;
    container.shutdown().await.unwrap();
    drop(client);
    logged(&log, "rolled back").await;
    server.outcome().await.unwrap();
    assert_eq!(log.entries(), LEFT_OPEN);
}

/// A hook that is building a service is dropped with its task, unless the task itself moves on.
async fn a_hook_that_cannot_be_resumed_is_handed_over_or_named(stack: Stack) {
    struct Audit(Provider<Pool>);

    let (log, resume) = (Log::default(), Signal::new());
    let (seen, resumed) = (log.clone(), resume.clone());
    let container = build(|services| {
        services.async_factory(Singleton, move || {
            seen.push("connecting");
            let pool = Pool(seen.clone());
            resumed.wait().then(|()| later(pool))
        });
        services
            .factory(Scoped, Audit)
            .on_stop(async |audit| audit.0.get_async().await.map(|pool| pool.0.push("audited")));
    });
    let (layers, seen) = ([Layer::Plain(container.clone())], log.clone());
    let mut server = Server::start(stack, Stop::Forced, &container, layers, move |scope| {
        let note = seen.on_drop("runtime ended");
        tokio::spawn(std::future::pending().map(move |()| drop(note)));
        std::future::ready(scope.resolve::<Audit>().map(|_| Reply::Saved))
    });
    assert!(server.answer().await.is_success());
    logged(&log, "connecting").await;
    server.stop();
    logged(&log, "runtime ended").await;
    resume.fire();

    let outcome = server.outcome().await;
    if stack.is_actix() {
        outcome.unwrap();
        assert_eq!(log.entries(), ["connecting", "runtime ended", "audited"]);
    } else {
        assert_mentions(error(outcome), &["`Audit` was cancelled", "runtime of its request ended"]);
    }
}
