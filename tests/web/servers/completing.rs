//! A completing layer commits before it answers, and never reports work that it did not commit.

use futures::StreamExt;
use tenon_di::prelude::*;
use tenon_di::{Reject, Result};
use tracing::Level;

use super::harness::*;
use crate::support::*;

on_every_framework! { once:
    a_success_is_committed_before_its_head_is_sent_and_its_scope_lives_on
    a_request_that_never_touches_the_transaction_commits_nothing
    a_failing_response_commits_nothing
    a_failed_commit_replaces_the_whole_response
    a_commit_that_a_close_skipped_is_an_internal_error
    a_streaming_body_cannot_begin_a_transaction_after_the_commit
    a_commit_is_finished_although_its_client_leaves
    a_plain_layer_refuses_a_service_that_it_would_never_commit
    a_unit_of_work_commits_under_a_plain_layer
    nested_layers_commit_once_if_any_of_them_completes
}

pub struct Transaction;

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// Registers a transaction that logs its life, and awaits `commit` before it is "committed".
pub fn transaction<F: Future<Output = Result<(), Failure>> + Send + 'static>(
    services: &mut Registry,
    log: &Log,
    commit: impl Fn() -> F + Send + Sync + 'static,
) {
    let (on_begin, on_commit) = (log.clone(), log.clone());
    let begin = move || {
        on_begin.push("begun");
        Transaction
    };
    let commit = move |_| {
        let (log, commit) = (on_commit.clone(), commit());
        async move { commit.await.map(|()| log.push("committed")) }
    };
    services.factory(Scoped, begin).on_success(commit).on_stop(log.hook("stopped"));
}

/// Takes long enough that a response which did not wait for it would arrive first.
pub async fn slowly() -> Result<(), Failure> {
    tokio::time::sleep(std::time::Duration::from_millis(20)).await;
    Ok(())
}

fn bank() -> (Container, Log) {
    let log = Log::default();
    (build(|services| transaction(services, &log, slowly)), log)
}

pub async fn save(scope: Scope) -> Result<Reply> {
    scope.resolve::<Transaction>().map(|_| Reply::Saved)
}

#[track_caller]
pub fn assert_replaced(stack: Stack, answer: &Answer) {
    let expected = if stack.is_grpc() {
        (200, Some("13"), Some("application/grpc"))
    } else {
        (500, None, None)
    };
    assert_eq!(
        (answer.status, answer.header("grpc-status"), answer.header("content-type")),
        expected
    );
    assert_eq!((answer.header("x-saved"), &*answer.body), (None, &b""[..]));
}

async fn a_success_is_committed_before_its_head_is_sent_and_its_scope_lives_on(stack: Stack) {
    let ((container, log), resume) = (bank(), Signal::new());
    let resumed = resume.clone();
    let server = Server::completing(stack, &container, move |scope| {
        let resumed = resumed.wait();
        async move {
            scope.resolve::<Transaction>()?;
            let last = futures::stream::once(async move {
                resumed.await;
                scope.resolve::<Transaction>().map(drop)
            });
            Ok(Reply::Stream(futures::stream::iter([Ok(())]).chain(last).boxed()))
        }
    });
    let mut client = server.request().await;
    client.first_chunk().await;
    assert_eq!(log.entries(), ["begun", "committed"]);
    resume.fire();
    assert!(client.answer().await.is_success());
    server.outcome().await.unwrap();
    assert_eq!(log.entries(), ["begun", "committed", "stopped"]);
}

async fn a_request_that_never_touches_the_transaction_commits_nothing(stack: Stack) {
    let (container, log) = bank();
    let server = Server::completing(stack, &container, async |_| Ok(Reply::Saved));
    assert!(server.answer().await.is_success());
    server.outcome().await.unwrap();
    assert_eq!(log.entries(), [""; 0]);
}

async fn a_failing_response_commits_nothing(stack: Stack) {
    for is_error in [false, true] {
        let (container, log) = bank();
        let server = Server::completing(stack, &container, move |scope| async move {
            scope.resolve::<Transaction>()?;
            if is_error { scope.resolve::<u8>().map(|_| Reply::Saved) } else { Ok(Reply::Conflict) }
        });
        let answer = server.answer().await;
        assert_eq!((answer.is_success(), answer.is_internal_error()), (false, is_error));
        server.outcome().await.unwrap();
        assert_eq!(log.entries(), ["begun", "stopped"]);
    }
}

async fn a_failed_commit_replaces_the_whole_response(stack: Stack) {
    let failures: [fn() -> Failure; 3] = [
        || "the disk is full".into(),
        || Reject::new(409, "the disk is full").into(),
        || panic!("the disk is full"),
    ];
    for fail in failures {
        let (log, logs) = (Log::default(), Logs::capture());
        let container =
            build(|services| transaction(services, &log, move || async move { Err(fail()) }));
        let server = Server::completing(stack, &container, save);
        assert_replaced(stack, &server.answer().await);
        server.outcome().await.unwrap();
        assert_eq!(log.entries(), ["begun", "stopped"]);
        assert_mentions(logs.at(Level::ERROR).concat(), &["Transaction", "the disk is full"]);
    }
}

async fn a_commit_that_a_close_skipped_is_an_internal_error(stack: Stack) {
    let (container, log) = bank();
    let server = Server::completing(stack, &container, async |scope| {
        scope.resolve::<Transaction>()?;
        scope.close().await.map(|()| Reply::Saved)
    });
    assert_replaced(stack, &server.answer().await);
    assert_eq!(log.entries(), ["begun", "stopped"]);
}

async fn a_streaming_body_cannot_begin_a_transaction_after_the_commit(stack: Stack) {
    let (container, log) = bank();
    let seen = log.clone();
    let server = Server::completing(stack, &container, move |scope| {
        let seen = seen.clone();
        let chunk = async move {
            seen.push(format!("{:?}", kind(scope.resolve::<Transaction>())));
            Ok(())
        };
        std::future::ready(Ok(Reply::Stream(futures::stream::once(chunk).boxed())))
    });
    assert!(server.answer().await.is_success());
    assert_eq!(log.entries(), ["Closed"]);
}

async fn a_commit_is_finished_although_its_client_leaves(stack: Stack) {
    let (log, resume) = (Log::default(), Signal::new());
    let (seen, resumed) = (log.clone(), resume.clone());
    let commit = move || {
        seen.push("committing");
        futures::FutureExt::map(resumed.wait(), Ok)
    };
    let container = build(|services| transaction(services, &log, commit));
    let server = Server::completing(stack, &container, save);
    let client = server.request().await;
    logged(&log, "committing").await;
    drop(client);
    slowly().await.unwrap();
    resume.fire();
    logged(&log, "stopped").await;
    assert_eq!(log.entries(), ["begun", "committing", "committed", "stopped"]);
}

async fn a_plain_layer_refuses_a_service_that_it_would_never_commit(stack: Stack) {
    let ((container, log), logs) = (bank(), Logs::capture());
    let layers = [Layer::Plain(container.clone())];
    let server = Server::start(stack, Stop::Forced, &container, layers, save);
    assert!(server.answer().await.is_internal_error());
    assert_eq!(log.entries(), [""; 0]);
    assert_mentions(logs.at(Level::ERROR).concat(), &["`Transaction`", ".completing()"]);
}

async fn a_unit_of_work_commits_under_a_plain_layer(stack: Stack) {
    let (container, log) = bank();
    let layers = [Layer::Plain(container.clone())];
    let handler = async |scope: Scope| scope.run(save).await;
    let server = Server::start(stack, Stop::Forced, &container, layers, handler);
    assert!(server.answer().await.is_success());
    assert_eq!(log.entries(), ["begun", "committed", "stopped"]);
}

async fn nested_layers_commit_once_if_any_of_them_completes(stack: Stack) {
    let (plain, completing): (fn(_) -> _, fn(_) -> _) = (Layer::Plain, Layer::Completing);
    for layers in [[plain, completing], [completing, plain], [completing, completing]] {
        let (container, log) = bank();
        let layers = layers.map(|layer| layer(container.clone()));
        let server = Server::start(stack, Stop::Forced, &container, layers, save);
        assert!(server.answer().await.is_success());
        assert_eq!(log.entries()[..2], ["begun", "committed"]);
        server.outcome().await.unwrap();
        assert_eq!(log.entries(), ["begun", "committed", "stopped"]);
    }
}

/// What needs middleware of its own, or a hand-made response. The rules are shared, so tower's do.
mod in_process {
    use std::convert::Infallible;

    use axum::http::{Request, Response};
    use tenon_di::axum::ScopeLayer;
    use tower::{Layer, ServiceExt, service_fn};

    use super::*;

    fn respond(
        status: u16,
        headers: &'static [(&str, &str)],
    ) -> impl Fn(Request<()>) -> std::future::Ready<Result<Response<String>, Infallible>> + Clone
    {
        move |request| {
            request.extensions().get::<Scope>().unwrap().resolve::<Transaction>().unwrap();
            let head = Response::builder().status(status);
            let head = headers.iter().fold(head, |head, &(name, value)| head.header(name, value));
            std::future::ready(Ok(head.body(String::new()).unwrap()))
        }
    }

    #[tokio::test]
    async fn success_is_a_status_under_400_with_no_failing_grpc_status() {
        let cases: [(_, &[_], _); 6] = [
            (101, &[], true),
            (399, &[], true),
            (400, &[], false),
            (200, &[("grpc-status", "0")], true),
            (200, &[("grpc-status", "5")], false),
            (500, &[("grpc-status", "0")], false),
        ];
        for (status, headers, is_committed) in cases {
            let (container, log) = bank();
            let layer = ScopeLayer::new(container).completing();
            let service = layer.layer(service_fn(respond(status, headers)));
            let _response = service.oneshot(Request::new(())).await.unwrap();
            assert_eq!(log.entries().contains(&"committed".into()), is_committed, "{status}");
        }
    }

    #[tokio::test]
    async fn a_replaced_grpc_response_keeps_its_dialect() {
        let fail = async || Err("the disk is full".into());
        let container = build(|services| transaction(services, &Log::default(), fail));
        let layer = ScopeLayer::new(container).completing();
        let cases: [(&[_], _); 2] = [
            (&[("content-type", "application/grpc-web")], "application/grpc-web"),
            (&[], "application/grpc"),
        ];
        for (headers, content_type) in cases {
            let request = Request::builder().header("content-type", "application/grpc");
            let service = layer.layer(service_fn(respond(200, headers)));
            let response = service.oneshot(request.body(()).unwrap()).await.unwrap();
            assert_eq!(response.headers()["grpc-status"], "13");
            assert_eq!(response.headers()["content-type"], content_type);
        }
    }

    #[tokio::test]
    async fn only_the_outermost_completing_layer_commits() {
        let (container, log) = bank();
        let layer = ScopeLayer::new(container).completing();
        let veto = layer.layer(service_fn(respond(200, &[]))).map_response(|mut response| {
            *response.status_mut() = 403.try_into().unwrap();
            response
        });
        let _response = layer.layer(veto).oneshot(Request::new(())).await.unwrap();
        assert_eq!(log.entries(), ["begun"]);
    }
}
