//! All tests share one migrated database, so each has a book of its own. Each swaps what it needs
//! in an overlay, which no other test sees.

use std::net::Ipv4Addr;
use std::sync::LazyLock;
use std::time::Duration;

use library_domain::{Book, Lending, LendingError, Loan, Notifier, Repository, StorageError};
use mockall::predicate::eq;
use reqwest::{Client, RequestBuilder, StatusCode};
use serde_json::json;
use tenon_di::Container;
use tokio::net::TcpListener;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// The production wiring, started once. It has no stop hook, so it needs no shutdown.
static BASE: LazyLock<Container> = LazyLock::new(|| {
    let base = library_wiring::services().build().unwrap();
    base.start_sync().unwrap();
    base
});

// Declared here, so that the domain needs no mocking library.
mockall::mock! {
    Notifier {}

    impl Notifier for Notifier {
        fn notify(&self, member: &str, message: &str);
    }
}

mockall::mock! {
    Loans {}

    impl Repository<Loan> for Loans {
        fn find(&self, id: u32) -> Result<Option<Loan>, StorageError>;
        fn insert(&self, loan: &Loan) -> Result<bool, StorageError>;
        fn remove(&self, id: u32) -> Result<bool, StorageError>;
    }
}

fn shelve(id: u32, title: &str) -> Outcome {
    assert!(BASE.get::<dyn Repository<Book>>()?.insert(&Book { id, title: title.into() })?);
    Ok(())
}

/// A server on loopback, and a client for it.
struct Api {
    origin: String,
    client: Client,
}

impl Api {
    async fn serve(container: Container) -> Outcome<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let origin = format!("http://{}", listener.local_addr()?);
        tokio::spawn(axum::serve(listener, library_wiring::router(container)).into_future());

        // A proxy set in the environment must not get loopback requests.
        let client = Client::builder().no_proxy().timeout(Duration::from_mins(1)).build()?;
        Ok(Self { origin, client })
    }

    async fn post(&self, path: &str, body: &serde_json::Value) -> Outcome<StatusCode> {
        status(self.client.post(format!("{}{path}", self.origin)).json(body)).await
    }

    async fn delete(&self, path: &str) -> Outcome<StatusCode> {
        status(self.client.delete(format!("{}{path}", self.origin))).await
    }
}

async fn status(request: RequestBuilder) -> Outcome<StatusCode> {
    Ok(request.send().await?.status())
}

#[test]
fn the_handlers_are_refused_without_their_services() {
    let mut services = BASE.overlay();
    services.remove::<Lending>();

    let refusal = services.build().unwrap_err().to_string();
    assert!(refusal.contains("take_back") && refusal.contains("Lending"), "{refusal}");
}

#[test]
fn only_the_member_who_gets_the_book_is_notified() -> Outcome {
    shelve(1, "Emma")?;
    let mut notifier = MockNotifier::new();
    notifier.expect_notify().with(eq("ada"), eq("You have borrowed Emma")).once().return_const(());

    // The base has built a `Lending` with the real notifier, so the overlay builds another.
    let mut services = BASE.overlay();
    services.instance(notifier).provides_with::<dyn Notifier>(|mock| mock).replacing();
    let lending = services.build()?.resolve::<Lending>()?;
    let lend_to = |member: &str| lending.lend(&Loan { book: 1, member: member.into() });

    assert!(lend_to("ada").is_ok());
    assert!(matches!(lend_to("bob"), Err(LendingError::AlreadyLent)));
    assert_eq!(BASE.get::<dyn Repository<Loan>>()?.find(1)?.unwrap().member, "ada");
    Ok(())
}

#[tokio::test]
async fn a_loan_that_cannot_be_stored_is_a_500_and_nobody_is_notified() -> Outcome {
    shelve(2, "Persuasion")?;
    let mut loans = MockLoans::new();
    loans.expect_insert().once().returning(|_| Err("the disk is full".into()));

    let mut services = BASE.overlay();
    services.instance(loans).provides_with::<dyn Repository<Loan>>(|mock| mock).replacing();
    services.instance(MockNotifier::new()).provides_with::<dyn Notifier>(|mock| mock).replacing();
    let api = Api::serve(services.build()?).await?;

    let loan = json!({ "book": 2, "member": "ada" });
    assert_eq!(api.post("/loans", &loan).await?, StatusCode::INTERNAL_SERVER_ERROR);
    Ok(())
}

#[tokio::test]
async fn a_book_is_lent_and_taken_back_over_http() -> Outcome {
    let api = Api::serve(BASE.clone()).await?;
    let book = json!({ "id": 3, "title": "Sanditon" });
    let loan = json!({ "book": 3, "member": "ada" });

    assert_eq!(api.post("/loans", &loan).await?, StatusCode::NOT_FOUND);
    assert_eq!(api.post("/books", &book).await?, StatusCode::CREATED);
    assert_eq!(api.post("/books", &book).await?, StatusCode::CONFLICT);
    assert_eq!(api.post("/loans", &loan).await?, StatusCode::CREATED);
    assert_eq!(api.post("/loans", &loan).await?, StatusCode::CONFLICT);
    assert_eq!(api.delete("/loans/3").await?, StatusCode::NO_CONTENT);
    assert_eq!(api.delete("/loans/3").await?, StatusCode::NOT_FOUND);
    Ok(())
}
