//! Commits stay whole behind retries, timeouts and clients that leave.
//!
//! axum and tonic run tower's own `Retry` and `Timeout`, and actix-web runs their likes.

use tenon_di::Result;
use tenon_di::prelude::*;
use tracing::Level;

use super::harness::*;
use crate::support::*;

on_every_framework! { once:
    a_retry_outside_the_layer_commits_only_the_attempt_that_succeeded
    a_retry_inside_the_layer_shares_one_transaction
    a_retry_between_two_layers_never_commits_the_failed_attempt
    a_second_pass_between_two_layers_is_committed_or_refused
    a_timeout_on_either_side_commits_nothing_of_the_handler_that_it_cancels
    a_timeout_inside_the_layer_does_not_cover_the_commit
    a_timeout_outside_the_layer_does_not_split_a_commit
    a_client_that_leaves_does_not_split_a_commit
    shutdown_waits_for_a_commit_whose_request_was_cancelled
}

const ON_FAILURE: Layer = Layer::Retry(|is_success| !is_success);
const ALWAYS: Layer = Layer::Retry(|_| true);

/// Each attempt writes its number, and the first `failures` of them answer with a conflict.
fn serve_attempts(
    stack: Stack,
    container: &Container,
    layers: &[Layer],
    failures: usize,
) -> Server {
    let attempts = Counter::default();
    Server::start(stack, Stop::Forced, container, layers, move |scope| {
        let attempt = attempts.next();
        async move {
            let saved = order(&scope, &format!("attempt {attempt}")).await?;
            Ok(if attempt < failures { Reply::Conflict } else { saved })
        }
    })
}

async fn a_retry_outside_the_layer_commits_only_the_attempt_that_succeeded(stack: Stack) {
    let store = Store::new();
    let container = store.build(|_| {});
    let layers = [ON_FAILURE, Layer::Completing(container.clone())];
    assert!(serve_attempts(stack, &container, &layers, 1).answer().await.is_success());
    assert_eq!(store.orders(), ["attempt 1"]);
}

/// The layer sees one request. The manual warns of this.
async fn a_retry_inside_the_layer_shares_one_transaction(stack: Stack) {
    for (failures, rows) in [(1, &["attempt 0", "attempt 1"][..]), (2, &[])] {
        let store = Store::new();
        let container = store.build(|_| {});
        let layers = [Layer::Completing(container.clone()), ON_FAILURE];
        let server = serve_attempts(stack, &container, &layers, failures);
        assert_eq!(server.answer().await.is_success(), failures == 1);
        server.outcome().await.unwrap();
        assert_eq!(store.orders(), rows);
    }
}

/// Has `retry` call a completing layer twice, behind a plain one. `first` is what pass one commits.
async fn pass_twice(stack: Stack, retry: Layer, failures: usize, first: &[&str]) {
    let (store, logs) = (Store::new(), Logs::capture());
    let container = store.build(|_| {});
    let layers = [Layer::Plain(container.clone()), retry, Layer::Completing(container.clone())];
    let server = serve_attempts(stack, &container, &layers, failures);
    let answer = server.answer().await;
    server.outcome().await.unwrap();
    if answer.is_success() {
        assert_eq!(store.orders(), [first, &["attempt 1"]].concat());
    } else {
        assert!(answer.is_internal_error(), "{answer:?}");
        assert_eq!(store.orders(), first);
        assert_mentions(logs.at(Level::ERROR).concat(), &["layer", "retr"]);
    }
}

async fn a_retry_between_two_layers_never_commits_the_failed_attempt(stack: Stack) {
    pass_twice(stack, ON_FAILURE, 1, &[]).await;
}

async fn a_second_pass_between_two_layers_is_committed_or_refused(stack: Stack) {
    pass_twice(stack, ALWAYS, 0, &["attempt 0"]).await;
}

async fn a_timeout_on_either_side_commits_nothing_of_the_handler_that_it_cancels(stack: Stack) {
    for position in [0, 1] {
        let store = Store::new();
        let container = store.build(|_| {});
        let mut layers = vec![Layer::Completing(container.clone())];
        layers.insert(position, Layer::Timeout);
        let server = Server::start(stack, Stop::Forced, &container, layers, async |scope| {
            order(&scope, "a chisel").await?;
            std::future::pending().await
        });
        assert_eq!(server.answer().await.status, 408);
        server.outcome().await.unwrap();
        assert_eq!(store.log.entries(), ["released"]);
        assert_eq!(store.orders(), [""; 0]);
    }
}

/// Writes to both databases, so that the request has two `on_success` hooks.
async fn sell(scope: Scope) -> Result<Reply> {
    scope.resolve_async::<Ledger>().await?.insert("paid");
    order(&scope, "a chisel").await
}

#[track_caller]
fn assert_sold(store: &Store) {
    assert_eq!([store.orders(), store.ledger()], [["a chisel"], ["paid"]]);
    let twice = ["committing", "committed", "committing", "committed", "released", "released"];
    assert_eq!(store.log.entries(), twice);
}

async fn a_timeout_inside_the_layer_does_not_cover_the_commit(stack: Stack) {
    let store = Store::with_commits_held();
    let container = store.build(|_| {});
    let layers = [Layer::Completing(container.clone()), Layer::Timeout];
    let server = Server::start(stack, Stop::Forced, &container, layers, sell);
    let client = server.request().await;
    logged(&store.log, "committing").await;
    tokio::time::sleep(2 * TIMEOUT).await;
    store.may_commit.fire();
    assert!(client.answer().await.is_success());
    server.outcome().await.unwrap();
    assert_sold(&store);
}

/// Returns once a timeout has cancelled a request during the first of its two commits.
async fn time_out_in_mid_commit(stack: Stack) -> (Server, Container, Store) {
    let store = Store::with_commits_held();
    let container = store.build(|_| {});
    let layers = [Layer::Timeout, Layer::Completing(container.clone())];
    let server = Server::start(stack, Stop::Forced, &container, layers, sell);
    assert_eq!(server.answer().await.status, 408);
    logged(&store.log, "committing").await;
    (server, container, store)
}

async fn a_timeout_outside_the_layer_does_not_split_a_commit(stack: Stack) {
    let (server, _, store) = time_out_in_mid_commit(stack).await;
    store.may_commit.fire();
    logged(&store.log, "released").await;
    server.outcome().await.unwrap();
    assert_sold(&store);
}

async fn a_client_that_leaves_does_not_split_a_commit(stack: Stack) {
    let (store, requests) = (Store::with_commits_held(), Log::default());
    let container = store.build(|_| {});
    let layers = [Layer::Watched(requests.clone()), Layer::Completing(container.clone())];
    let server = Server::start(stack, Stop::Forced, &container, layers, sell);
    let client = server.request().await;
    logged(&store.log, "committing").await;
    drop(client);
    if stack.cancels_on_disconnect() {
        logged(&requests, "dropped").await;
    }
    store.may_commit.fire();
    logged(&store.log, "released").await;
    server.outcome().await.unwrap();
    assert_sold(&store);
}

async fn shutdown_waits_for_a_commit_whose_request_was_cancelled(stack: Stack) {
    let (_server, container, store) = time_out_in_mid_commit(stack).await;
    let mut shutdown = std::pin::pin!(container.shutdown());
    assert!(is_waiting(&mut shutdown).await);
    store.may_commit.fire();
    shutdown.await.unwrap();
    assert_sold(&store);
}
