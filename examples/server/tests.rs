use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use reqwest::StatusCode;
use tempfile::TempDir;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tokio::time::timeout;

use super::*;

/// Only a test that hangs ever waits this long.
pub const PATIENCE: Duration = Duration::from_mins(1);

pub const ON_ANY_PORT: Config = Config { port: 0, database: None, stop_timeout: PATIENCE };

#[derive(Clone)]
pub struct Client {
    pub address: SocketAddr,
    http: reqwest::Client,
}

impl Client {
    pub fn new(address: SocketAddr) -> Self {
        let http = reqwest::Client::builder().no_proxy().timeout(PATIENCE).build().unwrap();
        Self { address, http }
    }

    pub async fn sign_up(&self, name: &str) -> reqwest::Result<StatusCode> {
        let request = self.http.post(format!("http://{}/users", self.address));
        let response = request.json(&serde_json::json!({ "name": name })).send().await?;
        let status = response.status();
        response.bytes().await.map(|_| status)
    }

    pub async fn list(&self, what: &str) -> reqwest::Result<Vec<String>> {
        self.http.get(format!("http://{}/{what}", self.address)).send().await?.json().await
    }
}

/// The real application, in this process.
pub struct Running {
    pub client: Client,
    stop: oneshot::Sender<()>,
    task: JoinHandle<tenon_di::Result<()>>,
}

impl Running {
    pub async fn start(container: Container) -> Self {
        let server = container.resolve_async::<Server>().await.unwrap();
        let (stop, stopped) = oneshot::channel();
        let task =
            tokio::spawn(async move { container.run_until(async { _ = stopped.await }).await });
        let address = timeout(PATIENCE, server.address.wait()).await.unwrap();
        Self { client: Client::new(*address), stop, task }
    }

    pub async fn stop(self) {
        self.stop.send(()).unwrap();
        timeout(PATIENCE, self.task).await.unwrap().unwrap().unwrap();
    }
}

pub const USERS: &str = "SELECT name FROM users ORDER BY 1";
pub const WELCOMED: &str =
    "SELECT substr(text, 10) FROM events WHERE text LIKE 'welcomed %' ORDER BY 1";

pub fn select(database: &Path, query: &str) -> Vec<String> {
    let database = rusqlite::Connection::open(database).unwrap();
    let mut query = database.prepare(query).unwrap();
    query.query_map([], |row| row.get(0)).unwrap().map(|text| text.unwrap()).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn two_repositories_share_a_transaction_that_rolls_back_unless_committed() {
    let running = Running::start(wiring(ON_ANY_PORT).build().unwrap()).await;
    let client = &running.client;
    assert_eq!(client.sign_up("ada").await.unwrap(), StatusCode::CREATED);
    assert_eq!(client.sign_up("ada").await.unwrap(), StatusCode::CONFLICT);

    assert_eq!(client.list("users").await.unwrap(), ["ada"]);
    let events = client.list("events").await.unwrap();
    assert_eq!(events.iter().filter(|event| *event == "ada signed up").count(), 1);
    running.stop().await;
}

/// On one thread, no job can begin between the queuing and the stop.
#[tokio::test]
async fn a_stop_finishes_the_queued_jobs_and_then_closes_the_pool() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("server.db");
    let container = wiring(Config { database: Some(file.clone()), ..ON_ANY_PORT }).build().unwrap();
    let running = Running::start(container.clone()).await;
    let database = container.resolve::<Database>().unwrap();
    let names: Vec<_> = (0..50).map(|number| format!("user {number:02}")).collect();
    for name in &names {
        container.resolve::<Worker>().unwrap().welcome(name.clone()).unwrap();
    }

    running.stop().await;
    assert_eq!(select(&file, WELCOMED), names);
    assert_eq!(select(&file, USERS), [""; 0]);
    assert!(database.pool.is_closed());
}
