use reqwest::StatusCode;
use tokio::time::{sleep, timeout};

use super::*;
use crate::client::Client;
use crate::probes::Probes;

/// The real service on a free port, with the probes.
pub struct Fixture {
    pub server: Server,
    pub client: Client,
    pub probes: Arc<Probes>,
    pub folder: TempDir,
}

impl Fixture {
    pub async fn start(directory: Directory, max_idle: Duration) -> Result<Self> {
        let folder = TempDir::new()?;
        let mut services = wiring(folder.path(), directory);
        let probes = Probes::install(&mut services);
        let server = Server::start(services.build()?, 0, max_idle).await?;
        Ok(Self { client: Client::new(server.address)?, server, probes, folder })
    }
}

pub async fn until(condition: impl Fn() -> bool) {
    while !condition() {
        sleep(Duration::from_millis(5)).await;
    }
}

/// Runs `test` under a timeout, against a service that evicts no tenant by itself.
async fn with_service(directory: Directory, test: impl AsyncFnOnce(&Fixture) -> Result) -> Result {
    let run = async {
        let fixture = Fixture::start(directory, Duration::from_hours(1)).await?;
        test(&fixture).await?;
        fixture.server.stop().await?;
        assert!(fixture.probes.tenants.are_all_closed_and_freed());
        Ok(())
    };
    timeout(Duration::from_mins(2), run).await?
}

#[tokio::test]
async fn the_tour_tells_what_happened() -> Result {
    with_service(accounts()?, async |Fixture { server, .. }| {
        let mut steps = Vec::new();
        let tell = |step: String| {
            if step.starts_with("the socket carries on") {
                for (_, tenant) in server.container.shared::<Tenant>() {
                    tokio::spawn(tenant.retire());
                }
            }
            steps.push(step);
        };
        tour::take(server, tell).await?;
        let expected = [
            "ada adds a note at acme: 201 saved as #1",
            "bob adds a note at globex: 201 saved as #1",
            "bob tries acme: 401 sign in to acme first",
            "a tenant is named ../acme: 400 a tenant's name is 1 to 32 of a-z, 0-9 and -",
            "a listener fails: 422 #first is not the number of a note",
            "a commit fails: 500",
            "ada sends a message: saved as #2",
            "a message fails: #that is not the number of a note",
            "the socket carries on: saved as #3",
            "acme was evicted, and its socket still works: saved as #4",
            r#"acme has: 200 ["ada: cut a tenon","ada: glue #1","ada: sand #2","ada: oil it"]"#,
            r#"globex has: 200 ["bob: buy glue"]"#,
            "the broker was sent: buy glue, cut a tenon, glue #1, oil it, sand #2",
        ];
        assert_eq!(steps, expected);
        Ok(())
    })
    .await
}

#[tokio::test]
async fn neither_a_bad_name_nor_a_stranger_creates_a_file() -> Result {
    with_service(accounts()?, async |Fixture { client, folder, .. }| {
        assert_eq!(client.add("hello").await?.0, StatusCode::BAD_REQUEST);
        for name in ["", "..", "a/b", r"a\b", "Acme", "acme?mode=memory", &"a".repeat(33)] {
            let (status, _) = client.with(name, "ada-token")?.add("hello").await?;
            assert_eq!(status, StatusCode::BAD_REQUEST, "{name}");
        }
        assert_eq!(client.with("initech", "ada-token")?.list().await?.0, StatusCode::NOT_FOUND);

        let stranger = client.with("acme", "bob-token")?;
        assert_eq!(stranger.add("hello").await?.0, StatusCode::UNAUTHORIZED);
        assert!(stranger.socket().await.is_err_and(|error| error.to_string().contains("401")));
        assert_eq!(folder.path().read_dir()?.count(), 0);
        Ok(())
    })
    .await
}

#[tokio::test]
async fn each_socket_keeps_its_own_user() -> Result {
    let mut directory = accounts()?;
    directory.add("acme".parse()?, "cy", "cy-token");
    with_service(directory, async |Fixture { client, .. }| {
        let (ada, cy) = (client.with("acme", "ada-token")?, client.with("acme", "cy-token")?);
        let mut sockets = [ada.socket().await?, cy.socket().await?];
        for turn in 0..3 {
            sockets[turn % 2].add(&turn.to_string()).await?;
        }
        assert_eq!(ada.list().await?.1, r#"["ada: 0","cy: 1","ada: 2"]"#);
        Ok(())
    })
    .await
}

#[tokio::test]
async fn work_whose_tenant_is_evicted_before_its_commit_is_saved() -> Result {
    with_service(accounts()?, async |Fixture { client, probes, .. }| {
        let ada = client.with("acme", "ada-token")?;
        assert_eq!(ada.add("evict").await?.0, StatusCode::CREATED);
        assert_eq!(ada.socket().await?.add("evict").await?, "saved as #2");
        until(|| probes.tenants.are_all_closed_and_freed()).await;
        assert_eq!(ada.list().await?.1, r#"["ada: evict","ada: evict"]"#);
        assert_eq!(probes.tenants.opened(), 3);
        Ok(())
    })
    .await
}

#[tokio::test]
async fn a_tenant_beyond_the_limit_is_served_once_another_is_evicted() -> Result {
    let mut directory = accounts()?;
    let crowd = (0..MAX_OPEN_TENANTS).map(|number| format!("crowd-{number}"));
    for name in crowd.clone() {
        directory.add(name.parse()?, "cy", "cy-token");
    }
    with_service(directory, async |Fixture { client, server, .. }| {
        for name in crowd {
            client.with(&name, "no-token")?.list().await?;
        }
        let ada = client.with("acme", "ada-token")?;
        assert_eq!(ada.list().await?.0, StatusCode::SERVICE_UNAVAILABLE);
        server.container.shared::<Tenant>().remove(0).1.retire().await?;
        assert_eq!(ada.list().await?.0, StatusCode::OK);
        Ok(())
    })
    .await
}
