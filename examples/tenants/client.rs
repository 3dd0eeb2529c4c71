//! A real client of the service, for the tour and the tests.

use std::net::SocketAddr;

use futures_util::{SinkExt, StreamExt};
use reqwest::header::HeaderMap;
use reqwest::{Method, StatusCode};
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::{MaybeTlsStream, WebSocketStream, connect_async};

use crate::Result;

#[derive(Clone)]
pub struct Client {
    address: SocketAddr,
    http: reqwest::Client,
    headers: HeaderMap,
}

impl Client {
    pub fn new(address: SocketAddr) -> Result<Self> {
        let http = reqwest::Client::builder().no_proxy().build()?;
        Ok(Self { address, http, headers: HeaderMap::new() })
    }

    /// A client that shares the connections of this one, and sends this tenant and this token.
    pub fn with(&self, tenant: &str, token: &str) -> Result<Self> {
        let mut client = self.clone();
        client.headers.insert("x-tenant", tenant.parse()?);
        client.headers.insert("authorization", format!("Bearer {token}").parse()?);
        Ok(client)
    }

    pub async fn add(&self, text: &str) -> Result<(StatusCode, String)> {
        self.request(Method::POST, text).await
    }

    pub async fn list(&self) -> Result<(StatusCode, String)> {
        self.request(Method::GET, "").await
    }

    pub async fn socket(&self) -> Result<Socket> {
        let mut request = format!("ws://{}/socket", self.address).into_client_request()?;
        request.headers_mut().extend(self.headers.clone());
        Ok(Socket(connect_async(request).await?.0))
    }

    async fn request(&self, method: Method, body: &str) -> Result<(StatusCode, String)> {
        let request = self.http.request(method, format!("http://{}/notes", self.address));
        let response = request.headers(self.headers.clone()).body(body.to_owned()).send().await?;
        Ok((response.status(), response.text().await?))
    }
}

pub struct Socket(WebSocketStream<MaybeTlsStream<TcpStream>>);

impl Socket {
    /// Returns the reply.
    pub async fn add(&mut self, text: &str) -> Result<String> {
        self.0.send(Message::text(text)).await?;
        match self.0.next().await.transpose()? {
            Some(Message::Text(reply)) => Ok(reply.to_string()),
            _ => Err("the server closed the socket".into()),
        }
    }
}
