use std::net::Ipv4Addr;
use std::time::Duration;

use library_domain::{Book, Lending, LendingError, Loan, Notifier, Repository};
use mockall::predicate::eq;
use reqwest::{Client, StatusCode};
use serde_json::json;
use tokio::net::TcpListener;

use crate::{api, wiring};

type Outcome = Result<(), Box<dyn std::error::Error + Send + Sync>>;

// Declared here, so that the domain needs no mocking library.
mockall::mock! {
    Notifier {}

    impl Notifier for Notifier {
        fn notify(&self, member: &str, message: &str);
    }
}

#[test]
fn the_wiring_is_sound() {
    wiring().build().unwrap();
}

#[test]
fn the_handlers_are_refused_without_their_services() {
    let mut services = tenon_di::Registry::new();
    services.discover("library::api");

    let refusal = services.build().unwrap_err().to_string();
    assert!(refusal.contains("take_back") && refusal.contains("Database"), "{refusal}");
}

#[test]
fn only_the_member_who_gets_the_book_is_notified() -> Outcome {
    let mut notifier = MockNotifier::new();
    notifier.expect_notify().with(eq("ada"), eq("You have borrowed Emma")).once().return_const(());

    let mut services = wiring();
    services.instance(notifier).provides_with::<dyn Notifier>(|mock| mock).replacing();
    let container = services.build()?;

    container.get::<dyn Repository<Book>>()?.insert(&Book { id: 1, title: "Emma".into() })?;
    let lending = container.get::<Lending>()?;
    let lend_to = |member: &str| lending.lend(&Loan { book: 1, member: member.into() });

    assert!(lend_to("ada").is_ok());
    assert!(matches!(lend_to("bob"), Err(LendingError::AlreadyLent)));
    Ok(())
}

#[tokio::test]
async fn a_book_is_lent_and_taken_back_over_http() -> Outcome {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let origin = format!("http://{}", listener.local_addr()?);
    tokio::spawn(axum::serve(listener, api::router(wiring().build()?)).into_future());

    // A proxy set in the environment must not get loopback requests.
    let client = Client::builder().no_proxy().timeout(Duration::from_mins(1)).build()?;
    let post = |path, body| client.post(format!("{origin}{path}")).json(body).send();
    let delete = |path| client.delete(format!("{origin}{path}")).send();
    let book = json!({ "id": 1, "title": "Emma" });
    let loan = json!({ "book": 1, "member": "ada" });

    assert_eq!(post("/loans", &loan).await?.status(), StatusCode::NOT_FOUND);
    assert_eq!(post("/books", &book).await?.status(), StatusCode::CREATED);
    assert_eq!(post("/books", &book).await?.status(), StatusCode::CONFLICT);
    assert_eq!(post("/loans", &loan).await?.status(), StatusCode::CREATED);
    assert_eq!(post("/loans", &loan).await?.status(), StatusCode::CONFLICT);
    assert_eq!(delete("/loans/1").await?.status(), StatusCode::NO_CONTENT);
    assert_eq!(delete("/loans/1").await?.status(), StatusCode::NOT_FOUND);
    Ok(())
}
