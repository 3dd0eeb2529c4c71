//! What the program does when it is given no port.

use std::time::Duration;

use reqwest::StatusCode;

use crate::Result;
use crate::client::Client;
use crate::outbox::Broker;
use crate::server::Server;
use crate::tenant::Tenant;

/// Uses each feature of the service once, and passes `tell` a line for each step.
pub async fn take(server: &Server, mut tell: impl FnMut(String)) -> Result {
    let mut step = |what: &str, outcome: String| tell(format!("{what}: {outcome}"));
    let mut subscriber = server.container.get::<Broker>()?.subscribe();
    let client = Client::new(server.address)?;
    let (ada, bob) = (client.with("acme", "ada-token")?, client.with("globex", "bob-token")?);

    step("ada adds a note at acme", http(ada.add("cut a tenon").await?));
    step("bob adds a note at globex", http(bob.add("buy glue").await?));
    step("bob tries acme", http(client.with("acme", "bob-token")?.list().await?));
    step("a tenant is named ../acme", http(client.with("../acme", "ada-token")?.list().await?));
    step("a listener fails", http(ada.add("see #first").await?));
    step("a commit fails", http(ada.add("see #99").await?));

    let mut socket = ada.socket().await?;
    step("ada sends a message", socket.add("glue #1").await?);
    step("a message fails", socket.add("glue #that").await?);
    step("the socket carries on", socket.add("sand #2").await?);

    while !server.container.shared::<Tenant>().is_empty() {
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    step("acme was evicted, and its socket still works", socket.add("oil it").await?);
    step("acme has", http(ada.list().await?));
    step("globex has", http(bob.list().await?));

    let mut published = Vec::new();
    while published.len() < 5 {
        published.push(subscriber.recv().await?);
    }
    published.sort();
    step("the broker was sent", published.join(", "));
    Ok(())
}

fn http((status, body): (StatusCode, String)) -> String {
    format!("{} {body}", status.as_u16()).trim_end().to_owned()
}
