use std::net::SocketAddr;
use std::time::Duration;

use reqwest::StatusCode;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

use super::*;

/// The real server, on a free port.
pub struct Server {
    pub address: SocketAddr,
    client: reqwest::Client,
    stop: oneshot::Sender<()>,
    task: JoinHandle<Result>,
}

impl Server {
    pub async fn start(container: Container) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
        let (stop, stopped) = oneshot::channel();
        Self {
            address: listener.local_addr().unwrap(),
            client: reqwest::Client::builder()
                .no_proxy()
                .timeout(Duration::from_mins(1))
                .build()
                .unwrap(),
            stop,
            task: tokio::spawn(serve(container, listener, async { _ = stopped.await })),
        }
    }

    pub async fn sign_up(&self, name: &str) -> reqwest::Result<StatusCode> {
        let request = self.client.post(format!("http://{}/users", self.address));
        let response = request.json(&serde_json::json!({ "name": name })).send().await?;
        let status = response.status();
        response.bytes().await.map(|_| status)
    }

    pub async fn list(&self, what: &str) -> reqwest::Result<Vec<String>> {
        self.client.get(format!("http://{}/{what}", self.address)).send().await?.json().await
    }

    pub async fn stop(self) {
        self.stop.send(()).unwrap();
        tokio::time::timeout(Duration::from_mins(1), self.task).await.unwrap().unwrap().unwrap();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn two_repositories_share_a_transaction_that_rolls_back_unless_committed() {
    let server = Server::start(wiring().build().unwrap()).await;
    assert_eq!(server.sign_up("ada").await.unwrap(), StatusCode::CREATED);
    assert_eq!(server.sign_up("ada").await.unwrap(), StatusCode::CONFLICT);

    assert_eq!(server.list("users").await.unwrap(), ["ada"]);
    let events = server.list("events").await.unwrap();
    assert_eq!(events.iter().filter(|event| *event == "ada signed up").count(), 1);
    server.stop().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn shutdown_finishes_the_queued_jobs_and_then_closes_the_pool() {
    let (report, mut welcomed) = tokio::sync::mpsc::unbounded_channel();
    let mut services = wiring();
    services
        .factory(Singleton, |database: std::sync::Arc<Database>| database.pool.clone())
        .on_stop(move |pool| {
            let report = report.clone();
            async move {
                let count =
                    sqlx::query_scalar("SELECT count(*) FROM events WHERE text LIKE 'welcomed %'");
                report.send(count.fetch_one(&*pool).await.ok())
            }
        });
    let container = services.build().unwrap();
    let server = Server::start(container.clone()).await;
    for number in 0..20 {
        assert_eq!(server.sign_up(&format!("user {number}")).await.unwrap(), StatusCode::CREATED);
    }
    let pool = container.resolve::<sqlx::SqlitePool>().unwrap();

    server.stop().await;
    assert_eq!(welcomed.recv().await.unwrap(), Some(20));
    assert!(pool.is_closed());
}
