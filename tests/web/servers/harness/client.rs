use std::net::SocketAddr;

use ::axum::http::{HeaderMap, Request, Response};
use futures::FutureExt;
use http_body_util::{BodyExt, Full};
use hyper::body::{Bytes, Incoming};
use hyper::client::conn::{http1, http2};
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::net::TcpStream;
use tokio::task::{JoinHandle, JoinSet};

use super::{Protocol, Stack};

/// One request on a connection of its own. Dropping it disconnects.
pub struct Client {
    response: JoinHandle<hyper::Result<Response<Incoming>>>,
    begun: Option<Response<Incoming>>,
    _connection: JoinSet<hyper::Result<()>>,
}

/// A whole response. Its trailers are among its headers.
#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Answer {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    pub fn is_success(&self) -> bool {
        self.status == 200 && self.header("grpc-status").is_none_or(|code| code == "0")
    }

    /// Whether this is a 500, or gRPC's `Internal`.
    pub fn is_internal_error(&self) -> bool {
        matches!((self.status, self.header("grpc-status")), (500, None) | (200, Some("13")))
    }

    /// Whether this is a 503, or gRPC's `Unavailable`.
    pub fn is_unavailable(&self) -> bool {
        matches!((self.status, self.header("grpc-status")), (503, None) | (200, Some("14")))
    }
}

impl Client {
    pub(super) async fn request(stack: Stack, address: SocketAddr) -> Self {
        let request = Request::post(format!("http://{address}/grpc.health.v1.Health/Watch"));
        let request = if stack.is_grpc() {
            let empty_message = Bytes::from_static(&[0; 5]);
            request.header("content-type", "application/grpc").body(Full::new(empty_message))
        } else {
            request.header("host", address.to_string()).body(Full::default())
        };
        let request = request.unwrap();

        let socket = TcpStream::connect(address).await.unwrap();
        socket.set_nodelay(true).unwrap();
        let socket = TokioIo::new(socket);
        let mut connection = JoinSet::new();
        let response = match stack.1 {
            Protocol::Http1 => {
                let (mut sender, driver) = http1::handshake(socket).await.unwrap();
                connection.spawn(driver);
                sender.send_request(request).boxed()
            }
            Protocol::Http2 => {
                let (mut sender, driver) =
                    http2::handshake(TokioExecutor::new(), socket).await.unwrap();
                connection.spawn(driver);
                sender.send_request(request).boxed()
            }
        };
        Self { response: tokio::spawn(response), begun: None, _connection: connection }
    }

    /// Waits for the head and the first chunk, and stays connected.
    pub async fn first_chunk(&mut self) {
        let response = self.begun.insert((&mut self.response).await.unwrap().unwrap());
        response.frame().await.unwrap().unwrap();
    }

    pub async fn answer(mut self) -> Answer {
        let response = match self.begun.take() {
            Some(response) => response,
            None => (&mut self.response).await.unwrap().unwrap(),
        };
        let (head, body) = response.into_parts();
        let (mut headers, body) = (head.headers, body.collect().await.unwrap());
        headers.extend(body.trailers().cloned().unwrap_or_default());
        Answer { status: head.status.as_u16(), headers, body: body.to_bytes() }
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.response.abort();
    }
}
