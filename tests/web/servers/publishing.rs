//! Under a layer, `after_success` hooks run after the commit, and only then.

use std::sync::Arc;

use tenon_di::Result;
use tenon_di::prelude::*;
use tracing::Level;

use super::completing::assert_replaced;
use super::harness::*;
use crate::support::*;

on_every_framework! { once:
    what_is_published_is_committed_already_and_consumers_publish_first
    nothing_is_published_after_a_failed_skipped_or_abandoned_commit
    a_failure_to_publish_changes_no_response_and_skips_no_hook
    what_was_committed_is_published_although_the_request_was_cancelled
    a_service_that_only_publishes_needs_no_transaction
    a_plain_layer_refuses_a_service_that_would_never_publish
}

#[derive(Injectable)]
struct Outbox {
    store: Arc<Store>,
    orders: Arc<Orders>,
}

impl Outbox {
    /// Logs what another connection can see by now.
    async fn publish(self: Arc<Self>) {
        yield_now().await;
        self.store.log.push(format!("published {}", self.store.orders().concat()));
    }
}

#[derive(Injectable)]
struct Checkout(Arc<Outbox>);

fn outbox(services: &mut Registry) {
    services.add::<Outbox>(Scoped).after_success(Outbox::publish);
}

async fn sell<T: Send + Sync + 'static>(scope: Scope) -> Result<Reply> {
    scope.resolve_async::<T>().await?;
    order(&scope, "a chisel").await
}

const PUBLISHED: [&str; 4] = ["committing", "committed", "published a chisel", "released"];

async fn what_is_published_is_committed_already_and_consumers_publish_first(stack: Stack) {
    let store = Store::new();
    let container = store.build(|services| {
        outbox(services);
        services.add::<Checkout>(Scoped).after_success(store.log.hook("checked out"));
    });
    let server = Server::completing(stack, &container, sell::<Checkout>);
    assert!(server.answer().await.is_success());
    logged(&store.log, "released").await;
    let expected = ["committing", "committed", "checked out", "published a chisel", "released"];
    assert_eq!(store.log.entries(), expected);
}

async fn nothing_is_published_after_a_failed_skipped_or_abandoned_commit(stack: Stack) {
    for ending in ["fail", "conflict", "close", "abandon"] {
        let store = Store::new();
        let server = Server::completing(stack, &store.build(outbox), move |scope| async move {
            let saved = sell::<Outbox>(scope.clone()).await?;
            match ending {
                "fail" => scope.resolve::<Orders>()?.spoil(),
                "conflict" => return Ok(Reply::Conflict),
                "close" => scope.close().await?,
                _ => scope.abandon(),
            }
            Ok(saved)
        });
        let answer = server.answer().await;
        match ending {
            "fail" | "close" => assert_replaced(stack, &answer),
            _ => assert_eq!(answer.is_success(), ending == "abandon"),
        }
        server.outcome().await.unwrap();
        let expected: &[_] =
            if ending == "fail" { &["committing", "released"] } else { &["released"] };
        assert_eq!(store.log.entries(), expected, "{ending}");
        assert_eq!(store.orders(), [""; 0], "{ending}");
    }
}

async fn a_failure_to_publish_changes_no_response_and_skips_no_hook(stack: Stack) {
    for panics in [false, true] {
        let (store, logs) = (Store::new(), Logs::capture());
        let container = store.build(|services| {
            outbox(services);
            services.add::<Checkout>(Scoped).after_success(move |_| async move {
                assert!(!panics, "the broker is down");
                Err("the broker is down")
            });
        });
        let server = Server::completing(stack, &container, sell::<Checkout>);
        let answer = server.answer().await;
        assert!(answer.is_success() && answer.header("x-saved").is_some(), "{answer:?}");
        logged(&store.log, "released").await;
        container.shutdown().await.unwrap();
        assert_eq!(store.log.entries(), PUBLISHED);
        assert_mentions(logs.at(Level::ERROR).concat(), &["Checkout", "the broker is down"]);
    }
}

async fn what_was_committed_is_published_although_the_request_was_cancelled(stack: Stack) {
    for times_out in [false, true] {
        let (store, requests) = (Store::with_commits_held(), Log::default());
        let container = store.build(outbox);
        let mut layers =
            vec![Layer::Watched(requests.clone()), Layer::Completing(container.clone())];
        layers.splice(..0, times_out.then_some(Layer::Timeout));
        let server = Server::start(stack, Stop::Forced, &container, layers, sell::<Outbox>);
        let client = server.request().await;
        logged(&store.log, "committing").await;
        let _client = times_out.then_some(client);
        if times_out || stack.cancels_on_disconnect() {
            logged(&requests, "dropped").await;
        }
        store.may_commit.fire();
        logged(&store.log, "released").await;
        assert_eq!(store.log.entries(), PUBLISHED);
    }
}

struct Mail;

fn mail(log: &Log) -> Container {
    build(|services| _ = services.factory(Scoped, || Mail).after_success(log.hook("sent")))
}

async fn write_mail(scope: Scope) -> Result<Reply> {
    scope.resolve::<Mail>().map(|_| Reply::Saved)
}

async fn a_service_that_only_publishes_needs_no_transaction(stack: Stack) {
    let log = Log::default();
    let server = Server::completing(stack, &mail(&log), write_mail);
    assert!(server.answer().await.is_success());
    server.outcome().await.unwrap();
    assert_eq!(log.entries(), ["sent"]);
}

async fn a_plain_layer_refuses_a_service_that_would_never_publish(stack: Stack) {
    let (log, logs) = (Log::default(), Logs::capture());
    let container = mail(&log);
    let layers = [Layer::Plain(container.clone())];
    let server = Server::start(stack, Stop::Forced, &container, layers, write_mail);
    assert!(server.answer().await.is_internal_error());
    server.outcome().await.unwrap();
    assert_eq!(log.entries(), [""; 0]);
    assert_mentions(
        logs.at(Level::ERROR).concat(),
        &["`Mail`", "`after_success`", ".completing()"],
    );
}
