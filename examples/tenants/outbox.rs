//! Tells the world outside of each new note, but only once that note has been committed.

use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use tenon_di::prelude::*;
use tokio::sync::broadcast;

use crate::Result;
use crate::events::Listener;
use crate::notes::NoteAdded;

/// Stands in for a message broker. What it has sent cannot be rolled back.
pub struct Broker(broadcast::Sender<String>);

impl Broker {
    pub fn new() -> Self {
        Self(broadcast::Sender::new(1024))
    }

    pub fn subscribe(&self) -> broadcast::Receiver<String> {
        self.0.subscribe()
    }
}

/// Holds the notes of one request or message back until its commit.
#[derive(Injectable)]
pub struct Outbox {
    broker: Arc<Broker>,
    #[inject(default)]
    texts: Mutex<Vec<String>>,
}

#[async_trait]
impl Listener<NoteAdded> for Outbox {
    async fn on(&self, note: &NoteAdded) -> Result {
        self.texts.lock().unwrap().push(note.text.clone());
        Ok(())
    }
}

impl Outbox {
    #[expect(clippy::unused_async, reason = "a real broker would be awaited")]
    pub async fn publish(self: Arc<Self>) {
        for text in self.texts.lock().unwrap().drain(..) {
            // This fails only if nobody has subscribed.
            _ = self.broker.0.send(text);
        }
    }
}
