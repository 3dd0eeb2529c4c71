//! Work that must not be committed although its response is a success, and work that comes too late.

use std::sync::Arc;

use futures::StreamExt;
use tenon_di::prelude::*;
use tenon_di::{CurrentScope, Result};
use tracing::Level;

use super::harness::*;
use crate::support::*;

on_every_framework! { once:
    an_abandoned_request_keeps_its_response_and_commits_nothing
    a_service_abandons_its_request_through_its_current_scope
    abandoning_a_request_spares_a_unit_of_work_inside_it
    abandoning_a_unit_of_work_spares_the_request_around_it
    abandoning_after_the_commit_is_too_late_and_is_logged
    a_transaction_that_is_a_scope_value_is_not_forked
    a_unit_of_work_in_a_streaming_body_cannot_succeed_with_a_committed_value
}

async fn an_abandoned_request_keeps_its_response_and_commits_nothing(stack: Stack) {
    let (plain, completing): (fn(_) -> _, fn(_) -> _) = (Layer::Plain, Layer::Completing);
    for layers in [&[completing][..], &[plain, completing], &[completing, completing]] {
        let (store, logs, requests) = (Store::new(), Logs::capture(), Counter::default());
        let container = store.build(|_| {});
        let layers: Vec<_> = layers.iter().map(|layer| layer(container.clone())).collect();
        let server = Server::start(stack, Stop::Forced, &container, layers, move |scope| {
            let number = requests.next();
            async move {
                let saved = order(&scope, &format!("request {number}")).await;
                if number == 0 {
                    scope.abandon();
                }
                saved
            }
        });
        let (abandoned, kept) = (server.answer().await, server.answer().await);
        assert!(abandoned.is_success());
        assert_eq!((abandoned.header("x-saved"), &abandoned.body), (Some("yes"), &kept.body));
        server.outcome().await.unwrap();
        assert_eq!(store.orders(), ["request 1"]);
        assert_eq!([logs.at(Level::WARN), logs.at(Level::ERROR)].concat(), [""; 0]);
    }
}

async fn a_service_abandons_its_request_through_its_current_scope(stack: Stack) {
    #[derive(Injectable)]
    struct Mutation(CurrentScope);

    let store = Store::new();
    let container = store.build(|services| _ = services.add::<Mutation>(Scoped));
    let server = Server::completing(stack, &container, async |scope| {
        // It may come before the transaction has even begun.
        scope.resolve::<Mutation>()?.0.get()?.abandon();
        order(&scope, "a chisel").await
    });
    assert!(server.answer().await.is_success());
    server.outcome().await.unwrap();
    assert_eq!(store.log.entries(), ["released"]);
    assert_eq!(store.orders(), [""; 0]);
}

async fn pay(scope: Scope) -> Result<()> {
    scope.resolve_async::<Ledger>().await.map(|ledger| ledger.insert("paid"))
}

async fn abandoning_a_request_spares_a_unit_of_work_inside_it(stack: Stack) {
    let store = Store::new();
    let server = Server::completing(stack, &store.build(|_| {}), async |scope| {
        scope.abandon();
        scope.run(pay).await?;
        order(&scope, "a chisel").await
    });
    assert!(server.answer().await.is_success());
    assert_eq!([store.orders().concat(), store.ledger().concat()], ["", "paid"]);
}

async fn abandoning_a_unit_of_work_spares_the_request_around_it(stack: Stack) {
    let store = Store::new();
    let server = Server::completing(stack, &store.build(|_| {}), async |scope| {
        scope.run(async |unit: Scope| pay(unit.clone()).await.map(|()| unit.abandon())).await?;
        order(&scope, "a chisel").await
    });
    assert!(server.answer().await.is_success());
    assert_eq!([store.orders().concat(), store.ledger().concat()], ["a chisel", ""]);
}

/// A body whose one chunk is `work`, which so runs after the commit.
fn stream(work: impl Future<Output = ()> + Send + 'static) -> Reply {
    Reply::Stream(futures::stream::once(work).map(Ok).boxed())
}

async fn abandoning_after_the_commit_is_too_late_and_is_logged(stack: Stack) {
    let (store, logs) = (Store::new(), Logs::capture());
    let server = Server::completing(stack, &store.build(|_| {}), async |scope| {
        order(&scope, "a chisel").await?;
        Ok(stream(async move { scope.abandon() }))
    });
    assert!(server.answer().await.is_success());
    assert_eq!(store.orders(), ["a chisel"]);
    assert_mentions(logs.at(Level::WARN).concat(), &["abandon"]);
}

/// A container whose requests are handed their transaction, by [`hand_in`].
fn with_a_value(store: &Store) -> Container {
    build(|services| {
        services.instance(store.clone());
        services.scope_value::<Orders>().on_success(Orders::commit);
    })
}

async fn hand_in(scope: &Scope) -> Result<Arc<Store>> {
    let store = scope.resolve::<Store>()?;
    scope.insert(Orders::begin(Arc::clone(&store)).await.unwrap())?;
    Ok(store)
}

async fn a_transaction_that_is_a_scope_value_is_not_forked(stack: Stack) {
    let store = Store::new();
    let server = Server::completing(stack, &with_a_value(&store), async |scope| {
        hand_in(&scope).await?;
        assert!(scope.fork()?.resolve_optional::<Orders>()?.is_none());
        order(&scope, "a chisel").await
    });
    assert!(server.answer().await.is_success());
    assert_eq!(store.orders(), ["a chisel"]);
}

async fn a_unit_of_work_in_a_streaming_body_cannot_succeed_with_a_committed_value(stack: Stack) {
    let store = Store::new();
    let server = Server::completing(stack, &with_a_value(&store), async |scope| {
        let store = hand_in(&scope).await?;
        scope.run(async |unit: Scope| order(&unit, "in time").await).await?;
        Ok(stream(async move {
            let late = scope.run(async |unit: Scope| unit.resolve::<Orders>()).await;
            store.log.push(if late.is_ok() { "reported as saved" } else { "refused" });
        }))
    });
    assert!(server.answer().await.is_success());
    assert_eq!(store.log.entries(), ["committing", "committed", "refused"]);
    assert_eq!(store.orders(), ["in time"]);
}
