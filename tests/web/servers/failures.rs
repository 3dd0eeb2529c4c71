//! What the client and the log are told when something fails.

use std::error::Error;
use std::io;

use tenon_di::Reject;
use tenon_di::prelude::*;
use tracing::Level;

use super::harness::*;
use crate::support::*;

on_every_framework! { once:
    a_reject_is_answered_with_its_status_and_logged_only_at_debug
    a_reject_is_found_inside_other_errors
    a_reject_with_a_status_that_is_no_error_is_an_internal_error
    a_failed_resolution_is_logged_with_its_causes_in_the_span_of_the_request
    a_failed_hook_is_logged_with_its_causes_in_the_span_of_the_request
    a_panic_in_a_hook_is_logged_with_the_service_and_the_message
}

type Failure = Box<dyn Error + Send + Sync>;

/// An error whose message does not repeat its source.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Context(&'static str, #[source] Failure);

#[derive(Debug, thiserror::Error)]
#[error(transparent)]
struct Transparent(Reject);

fn three_deep() -> Context {
    Context("the query failed", Context("the link is down", "no route to host".into()).into())
}

const IN_THE_REQUEST: [&str; 4] =
    ["request{id=7}", "the query failed", "the link is down", "no route to host"];

struct Account;

#[derive(Injectable)]
struct Page(std::sync::Arc<Account>);

/// Asks for a `Page` once, inside a span, and shuts down.
async fn ask(stack: Stack, register_account: impl FnOnce(&mut Registry)) -> (Answer, Logs) {
    let logs = Logs::capture();
    let container = build(|services| {
        services.add::<Page>(Scoped);
        register_account(services);
    });
    let span = tracing::info_span!("request", id = 7);
    let layers = [Layer::Span(span), Layer::Completing(container.clone())];
    let server = Server::start(stack, Stop::Graceful, &container, layers, async |scope| {
        scope.resolve_async::<Page>().await.map(|_| Reply::Saved)
    });
    let answer = server.answer().await;
    // This comes first, because actix takes a second to stop.
    container.shutdown().await.unwrap();
    (answer, logs)
}

async fn ask_failing(stack: Stack, fail: fn() -> Failure) -> (Answer, Logs) {
    ask(stack, |services| _ = services.try_factory(Scoped, move || Err::<Account, _>(fail()))).await
}

#[track_caller]
fn assert_unauthenticated(stack: Stack, answer: &Answer) {
    if stack.is_grpc() {
        let status = tonic::Status::from_header_map(&answer.headers).unwrap();
        assert_eq!((status.code(), status.message()), (tonic::Code::Unauthenticated, "sign in"));
    } else {
        assert_eq!((answer.status, &*answer.body), (401, &b"sign in"[..]));
    }
}

async fn a_reject_is_answered_with_its_status_and_logged_only_at_debug(stack: Stack) {
    let (answer, logs) = ask_failing(stack, || Reject::new(401, "sign in").into()).await;
    assert_unauthenticated(stack, &answer);
    assert_mentions(logs.at(Level::DEBUG).concat(), &["sign in", "401"]);
    assert_eq!(
        [Level::INFO, Level::WARN, Level::ERROR].map(|level| logs.at(level)).concat(),
        [""; 0]
    );
}

async fn a_reject_is_found_inside_other_errors(stack: Stack) {
    let wrappers: [fn() -> Failure; 4] = [
        || Context("secret", Reject::new(401, "sign in").into()).into(),
        || Transparent(Reject::new(401, "sign in")).into(),
        || io::Error::other(Reject::new(401, "sign in")).into(),
        || tenon_di::Error::construction(Reject::new(401, "sign in")).into(),
    ];
    for wrapped in wrappers {
        assert_unauthenticated(stack, &ask_failing(stack, wrapped).await.0);
    }
}

async fn a_reject_with_a_status_that_is_no_error_is_an_internal_error(stack: Stack) {
    let rejects: [fn() -> Failure; 2] =
        [|| Reject::new(399, "secret").into(), || Reject::new(600, "secret").into()];
    for reject in rejects {
        let (answer, logs) = ask_failing(stack, reject).await;
        assert!(answer.is_internal_error() && !format!("{answer:?}").contains("secret"));
        assert_mentions(logs.at(Level::ERROR).concat(), &["secret", "must be from 400 to 599"]);
    }
}

#[test]
fn a_reject_has_the_grpc_code_that_matches_its_status() {
    use tonic::Code::*;
    let codes = [
        (400, InvalidArgument),
        (403, PermissionDenied),
        (404, NotFound),
        (409, Aborted),
        (418, FailedPrecondition),
        (429, ResourceExhausted),
        (500, Internal),
        (501, Unimplemented),
        (503, Unavailable),
        (504, DeadlineExceeded),
        (599, Internal),
    ];
    for (status, code) in codes {
        let found = tonic::Status::from(tenon_di::Error::construction(Reject::new(status, "why")));
        assert_eq!((found.code(), found.message()), (code, "why"));
    }
}

async fn a_failed_resolution_is_logged_with_its_causes_in_the_span_of_the_request(stack: Stack) {
    let (answer, logs) = ask_failing(stack, || three_deep().into()).await;
    assert!(answer.is_internal_error());
    for level in [Level::WARN, Level::ERROR] {
        assert_mentions(&logs.at(level)[0], &IN_THE_REQUEST);
    }
}

async fn a_failed_hook_is_logged_with_its_causes_in_the_span_of_the_request(stack: Stack) {
    for is_commit in [false, true] {
        let (answer, logs) = ask(stack, |services| {
            let (account, fail) =
                (services.factory(Scoped, || Account), async |_| Err(three_deep()));
            _ = if is_commit { account.on_success(fail) } else { account.on_stop(fail) };
        })
        .await;
        assert_eq!(answer.is_success(), !is_commit);
        for level in [Level::WARN, Level::ERROR] {
            let [event] = &logs.at(level)[..] else { panic!("{:?}", logs.at(level)) };
            assert_mentions(event, &IN_THE_REQUEST);
        }
    }
}

async fn a_panic_in_a_hook_is_logged_with_the_service_and_the_message(stack: Stack) {
    async fn explode(_: std::sync::Arc<Account>) {
        panic!("out of cheese");
    }
    let (_, logs) =
        ask(stack, |services| _ = services.factory(Scoped, || Account).on_stop(explode)).await;
    assert_mentions(&logs.at(Level::ERROR)[0], &["request{id=7}", "Account", "out of cheese"]);
}

#[test]
fn a_chain_of_causes_that_loops_is_logged_in_finite_time() {
    #[derive(Debug)]
    struct Loop;

    impl std::fmt::Display for Loop {
        fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("round and round")
        }
    }

    impl Error for Loop {
        fn source(&self) -> Option<&(dyn Error + 'static)> {
            Some(self)
        }
    }

    with_timeout(|| {
        let logs = Logs::capture();
        let _status = tonic::Status::from(tenon_di::Error::construction(Loop));
        assert_eq!(logs.at(Level::ERROR).concat().matches("round and round").count(), 1);
    });
}
