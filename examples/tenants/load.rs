//! A mixed load with evictions, failures and disconnects. The databases must match the answers,
//! the broker must match the databases, and no request may fail because of an eviction.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

use futures_util::future::try_join_all;
use reqwest::StatusCode;
use tokio::time::{sleep, timeout};

use crate::Result;
use crate::client::{Client, Socket};
use crate::outbox::Broker;
use crate::tenant::Tenant;
use crate::tests::{Fixture, until};
use crate::user::Directory;

/// `TENON_STOPS=200` makes that 100 tenants and 10,000 requests.
static TENANTS: LazyLock<usize> = LazyLock::new(|| {
    std::env::var("TENON_STOPS").map_or(20_usize, |count| count.parse().unwrap()).max(10) / 2
});
const REQUESTS_PER_TENANT: usize = 100;
const CLIENTS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Post,
    List,
    /// Has the token of another tenant.
    Stranger,
    Message,
    /// The client evicts the tenant while its own request is on the way.
    Evicted,
    /// The client leaves while the transaction is open.
    Abandoned,
    /// The client leaves at an arbitrary moment.
    Impatient,
}

/// What the client knows of its write.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Saved,
    Failed,
    Unknown,
    NoWrite,
}

struct Request {
    kind: Kind,
    tenant: usize,
    /// The last word of the note, which can make a listener or the commit fail.
    ending: &'static str,
    text: String,
}

impl Request {
    fn new(number: usize) -> Self {
        let (kind, ending) = match number % 47 {
            0 => (Kind::Post, "#nothing"),
            2 => (Kind::Post, "#999999"),
            4 => (Kind::Post, "panic"),
            6 => (Kind::Post, "evict"),
            10 => (Kind::Message, "#nothing"),
            14 => (Kind::Message, "#999999"),
            18 => (Kind::Stranger, "hello"),
            22 => (Kind::Abandoned, "stall"),
            26 | 28 => (Kind::Impatient, "fine"),
            30 => (Kind::Evicted, "fine"),
            step if step % 2 == 1 => (Kind::Post, "fine"),
            step if step % 8 == 0 => (Kind::List, ""),
            _ => (Kind::Message, "fine"),
        };
        // Five tenants are busy at a time, and each has two such spells with idleness between.
        let tenant = (number / (REQUESTS_PER_TENANT / 2) + number % 5) % *TENANTS;
        Self { kind, tenant, ending, text: format!("t{tenant} {number} {ending}") }
    }
}

fn accounts() -> Result<Directory> {
    let mut directory = Directory::default();
    for tenant in 0..*TENANTS {
        let (user, token) = (format!("user{tenant}"), format!("token{tenant}"));
        directory.add(format!("t{tenant}").parse()?, &user, &token);
    }
    Ok(directory)
}

/// Sends one request at a time, and keeps its socket until it needs one to another tenant.
struct Driver<'a> {
    fixture: &'a Fixture,
    socket: Option<(usize, Socket)>,
}

impl Driver<'_> {
    async fn send(&mut self, request: &Request, number: usize) -> Result<Outcome> {
        let Request { kind, tenant, ending, text } = request;
        let name = format!("t{tenant}");
        let token = format!("token{}", tenant + usize::from(*kind == Kind::Stranger));
        let client = self.fixture.client.with(&name, &token)?;
        let post = async {
            match client.add(text).await {
                Ok((StatusCode::CREATED, _)) => Ok(Outcome::Saved),
                Ok(_) => Ok(Outcome::Failed),
                Err(_) if *ending == "panic" => Ok(Outcome::Failed),
                Err(error) => Err(error),
            }
        };
        let a_moment = sleep(Duration::from_millis(number as u64 % 8));
        match kind {
            Kind::Post | Kind::Stranger => post.await,
            Kind::Message => self.message(&client, request).await,
            Kind::List => list(&client, *tenant).await,
            Kind::Evicted => {
                let evict = async {
                    a_moment.await;
                    let tenant: Tenant = name.parse()?;
                    tokio::spawn(self.fixture.server.container.enter_shared(tenant)?.retire());
                    Ok(())
                };
                Ok(tokio::try_join!(post, evict)?.0)
            }
            Kind::Abandoned => tokio::select! {
                outcome = post => outcome,
                () = self.fixture.probes.stall_of(text) => Ok(Outcome::Failed),
            },
            Kind::Impatient => tokio::select! {
                outcome = post => outcome,
                () = a_moment => Ok(Outcome::Unknown),
            },
        }
    }

    async fn message(&mut self, client: &Client, request: &Request) -> Result<Outcome> {
        let mut socket = match self.socket.take() {
            Some((tenant, socket)) if tenant == request.tenant => socket,
            _ => client.socket().await?,
        };
        let reply = socket.add(&request.text).await?;
        self.socket = Some((request.tenant, socket));
        Ok(if reply.starts_with("saved") { Outcome::Saved } else { Outcome::Failed })
    }
}

async fn list(client: &Client, tenant: usize) -> Result<Outcome> {
    let (status, body) = client.list().await?;
    assert_eq!(status, StatusCode::OK, "{body}");
    let own = format!("user{tenant}: t{tenant} ");
    let notes: Vec<String> = serde_json::from_str(&body)?;
    assert!(notes.iter().all(|note| note.starts_with(&own)), "{own} saw {notes:?}");
    Ok(Outcome::NoWrite)
}

async fn drive(fixture: &Fixture, first: usize) -> Result<Vec<(Request, Outcome)>> {
    let mut driver = Driver { fixture, socket: None };
    let mut sent = Vec::new();
    for number in (first..*TENANTS * REQUESTS_PER_TENANT).step_by(CLIENTS) {
        let request = Request::new(number);
        let outcome = driver.send(&request, number).await?;
        sent.push((request, outcome));
    }
    Ok(sent)
}

/// The texts in a tenant's file. Each note must be that tenant's, and have exactly one audit row.
fn read(folder: &Path, tenant: usize) -> Result<HashSet<String>> {
    let database = rusqlite::Connection::open(folder.join(format!("tenant-t{tenant}.db")))?;
    let mut select = database
        .prepare("SELECT text, author, tenant, user FROM notes FULL JOIN audit ON note = id")?;
    let (name, user) = (format!("t{tenant}"), format!("user{tenant}"));
    let mut texts = HashSet::new();
    for row in select.query_map([], |row| <(String, String, String, String)>::try_from(row))? {
        let (text, author, audited_tenant, audited_user) = row?;
        assert!(text.starts_with(&format!("{name} ")), "{name} has the note {text}");
        assert_eq!([&author, &audited_tenant, &audited_user], [&user, &name, &user]);
        assert!(texts.insert(text), "{name} has a row twice");
    }
    let links: i64 = database.query_row("SELECT count(*) FROM links", [], |row| row.get(0))?;
    assert_eq!(links, 0, "{name} has kept a link to nothing");
    Ok(texts)
}

#[tokio::test(flavor = "multi_thread")]
async fn every_sound_request_is_saved_and_published_and_no_other() -> Result {
    let fixture = Fixture::start(accounts()?, Duration::from_millis(500)).await?;
    let mut subscriber = fixture.server.container.get::<Broker>()?.subscribe();
    let published = tokio::spawn(async move {
        let mut published = Vec::new();
        while let Ok(text) = subscriber.recv().await {
            published.push(text);
        }
        published
    });
    let clients = try_join_all((0..CLIENTS).map(|first| drive(&fixture, first)));
    let sent = timeout(Duration::from_mins(10), clients).await??;

    // No shutdown has helped yet. A socket's scope that had leaked would keep its tenant unfreed.
    let (tenants, units) = (&fixture.probes.tenants, &fixture.probes.units);
    let all_ended = || tenants.are_all_closed_and_freed() && units.are_all_closed_and_freed();
    let ended = timeout(Duration::from_mins(1), until(all_ended)).await;
    assert!(ended.is_ok(), "tenants: {tenants:?}, requests and messages: {units:?}");
    timeout(Duration::from_mins(1), fixture.server.stop()).await??;

    let stored = (0..*TENANTS).map(|tenant| read(fixture.folder.path(), tenant));
    let stored = stored.collect::<Result<Vec<_>>>()?;
    let mut tally = BTreeMap::<_, usize>::new();
    for (request, outcome) in sent.into_iter().flatten() {
        let Request { kind, tenant, ending, text } = &request;
        if outcome != Outcome::Unknown {
            let is_stored = stored[*tenant].contains(text);
            assert_eq!(is_stored, outcome == Outcome::Saved, "{kind:?} {text}: {outcome:?}");
            assert_eq!(is_stored, matches!(*ending, "fine" | "evict"), "{kind:?} {text}");
        }
        *tally.entry((*kind, outcome)).or_default() += 1;
    }
    println!("{tally:?}\ntenants: {tenants:?}\nrequests and messages: {units:?}");
    let requests = *TENANTS * REQUESTS_PER_TENANT;
    assert_eq!(tally.values().sum::<usize>(), requests);
    assert!(tenants.opened() > 2 * *TENANTS && units.opened() > requests * 3 / 4);

    // The subscription ends with the broker, which went with the container.
    let mut published = timeout(Duration::from_mins(1), published).await??;
    let mut stored: Vec<_> = stored.into_iter().flatten().collect();
    published.sort();
    stored.sort();
    assert_eq!(published, stored);
    Ok(())
}
