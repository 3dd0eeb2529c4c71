//! The application as a real process, which real signals stop.
//!
//! Each test starts this test program anew, to run only that same test. In that child,
//! `Process::start` runs the application instead, and never returns.

use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::Arc;
use std::time::Duration;

use reqwest::StatusCode;
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;
use tenon_di::prelude::*;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader, Lines};
use tokio::net::{TcpListener, TcpStream};
use tokio::process::{Child, ChildStdout, Command};
use tokio::task::JoinSet;
use tokio::time::timeout;

use crate::config::Config;
use crate::database::Database;
use crate::tests::{Client, PATIENCE, USERS, WELCOMED, select};
use crate::worker::Worker;
use crate::{Result, signal, wiring};

const IS_CHILD: &str = "SERVER_TEST_CHILD";

struct Process {
    child: Child,
    output: Lines<BufReader<ChildStdout>>,
    /// The lines of `output` that have been read.
    log: Vec<String>,
    database: PathBuf,
    _folder: TempDir,
}

impl Process {
    fn start(port: u16, main: fn() -> Result) -> Self {
        if std::env::var_os(IS_CHILD).is_some() {
            // `main` makes a runtime, which it cannot do on the thread of the test's own.
            let outcome = std::thread::spawn(main).join().unwrap();
            // This is what Rust does with the result of a `main`.
            std::process::exit(
                outcome.inspect_err(|error| println!("Error: {error:?}")).is_err().into(),
            );
        }
        let folder = TempDir::new().unwrap();
        let database = folder.path().join("server.db");
        let mut child = Command::new(std::env::current_exe().unwrap())
            // The test harness takes these two for names of tests, and finds none.
            .args([port.to_string().as_ref(), database.as_os_str()])
            .args(["--exact", std::thread::current().name().unwrap(), "--nocapture"])
            .envs([(IS_CHILD, "1"), ("RUST_LOG", "info"), ("NO_COLOR", "1")])
            .stdout(Stdio::piped())
            .kill_on_drop(true)
            .spawn()
            .unwrap();
        let output = BufReader::new(child.stdout.take().unwrap()).lines();
        Self { child, output, log: Vec::new(), database, _folder: folder }
    }

    async fn next_line(&mut self) -> Option<&String> {
        let line = timeout(PATIENCE, self.output.next_line()).await;
        let line = line.unwrap_or_else(|_| panic!("it hangs after {:#?}", self.log));
        self.log.push(line.unwrap()?);
        self.log.last()
    }

    /// Waits for a line with `text`, and returns the rest of that line.
    async fn logs(&mut self, text: &str) -> String {
        while let Some(line) = self.next_line().await {
            if let Some((_, rest)) = line.split_once(text) {
                return rest.to_owned();
            }
        }
        panic!("no {text:?} in {:#?}", self.log);
    }

    async fn client(&mut self) -> Client {
        Client::new(self.logs("listening on http://").await.parse().unwrap())
    }

    fn terminate(&self) {
        let id = self.child.id().and_then(|id| Pid::from_raw(id.try_into().ok()?));
        kill_process(id.unwrap(), Signal::TERM).unwrap();
    }

    /// Waits for the process to log `texts` in that order, and to exit with `status`.
    async fn ends(&mut self, texts: &[&str], status: i32) {
        for text in texts {
            self.logs(text).await;
        }
        while self.next_line().await.is_some() {}
        let exit = timeout(PATIENCE, self.child.wait()).await.unwrap().unwrap();
        assert_eq!(exit.code(), Some(status), "{:#?}", self.log);
    }
}

/// The real `main`, with a change to its wiring.
#[tokio::main]
async fn main_with(stop_timeout: Duration, change: fn(&mut Registry)) -> Result {
    tracing_subscriber::fmt::init();
    let mut services = wiring(Config { stop_timeout, ..Config::from_arguments()? });
    change(&mut services);
    Ok(services.build()?.run_until(signal::to_stop()?).await?)
}

/// Signs users up until the server is gone, and returns those that it answered.
async fn keep_sending(client: Client, prefix: usize) -> Vec<String> {
    let mut answered = Vec::new();
    for name in (0..2000).map(|number| format!("user {prefix}-{number}")) {
        let Ok(status) = client.sign_up(&name).await else { return answered };
        assert_eq!(status, StatusCode::CREATED);
        answered.push(name);
    }
    panic!("the server never stopped taking requests");
}

#[tokio::test]
async fn sigterm_answers_every_accepted_request_does_every_job_and_closes_the_database_last() {
    let mut process = Process::start(0, crate::main);
    let client = process.client().await;

    // The server asks for the body once a handler waits for it, so this request has been accepted.
    let body = r#"{"name": "slow"}"#;
    let head = format!(
        "POST /users HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\n\
         content-length: {}\r\nexpect: 100-continue\r\n\r\n",
        body.len()
    );
    let mut slow = TcpStream::connect(client.address).await.unwrap();
    slow.write_all(head.as_bytes()).await.unwrap();
    timeout(PATIENCE, slow.readable()).await.unwrap().unwrap();

    let senders: JoinSet<_> = (0..4).map(|prefix| keep_sending(client.clone(), prefix)).collect();
    while client.list("users").await.unwrap().len() < 40 {}
    process.terminate();
    let mut answered = senders.join_all().await.concat();

    // The server takes no more requests by now, and this one has yet to queue its job.
    let mut response = String::new();
    slow.write_all(body.as_bytes()).await.unwrap();
    timeout(PATIENCE, slow.read_to_string(&mut response)).await.unwrap().unwrap();
    assert!(response.starts_with("HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 201"), "{response}");
    answered.push("slow".into());

    process
        .ends(&["answered the last request", "finished the last job", "closed the database"], 0)
        .await;
    assert!(process.log.last().unwrap().ends_with("closed the database"), "{:#?}", process.log);
    answered.sort();
    assert_eq!(select(&process.database, USERS), answered);
    assert_eq!(select(&process.database, WELCOMED), answered);
}

#[tokio::test]
async fn a_worker_that_fails_stops_the_process_and_is_named() {
    let mut process = Process::start(0, || {
        main_with(PATIENCE, |services| {
            services.factory(Singleton, Worker::new).replacing().task(async |_, _| {
                tokio::task::yield_now().await;
                Err("the queue is gone")
            });
        })
    });
    process.logs("answered the last request").await;
    process.logs("closed the database").await;
    let error = process.logs("Error: ").await;
    assert!(error.contains("`Worker`") && error.contains("the queue is gone"), "{error}");
    process.ends(&[], 1).await;
}

#[tokio::test]
async fn a_worker_that_ignores_stopping_is_dropped_and_named() {
    let mut process = Process::start(0, || {
        main_with(Duration::from_secs(2), |services| {
            let worker = services.factory(Singleton, Worker::new).replacing();
            worker.task(|_, _| std::future::pending::<()>());
        })
    });
    assert_eq!(process.client().await.sign_up("ada").await.unwrap(), StatusCode::CREATED);
    process.terminate();
    process.logs("closed the database").await;
    let error = process.logs("Error: ").await;
    assert!(error.contains("`Worker`") && error.contains("time"), "{error}");
    process.ends(&[], 1).await;
}

#[tokio::test]
async fn sigterm_gives_up_a_slow_start_and_stops_what_had_started() {
    struct Migrations;

    let mut process = Process::start(0, || {
        main_with(PATIENCE, |services| {
            services.async_factory(Singleton, async |_: Arc<Database>| {
                tracing::info!("migrating");
                std::future::pending::<Result<Migrations>>().await
            });
        })
    });
    process.logs("migrating").await;
    process.terminate();
    process.ends(&["closed the database"], 0).await;
    assert!(!process.log.concat().contains("listening"), "{:#?}", process.log);
}

#[tokio::test]
async fn a_port_that_is_taken_stops_the_process_and_names_the_server() {
    let taken = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
    let mut process = Process::start(taken.local_addr().unwrap().port(), crate::main);
    process.logs("closed the database").await;
    let error = process.logs("Error: ").await;
    assert!(error.contains("`Server`") && error.contains("cannot listen on port"), "{error}");
    process.ends(&[], 1).await;
}
