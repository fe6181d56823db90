//! Sends a file while it is being made, as fast as the client takes it.
//!
//! Each step of making the file takes a turn, and a download that waits for its client has neither a turn nor a thread.
//! Only a few downloads whose clients keep up may hold a decoded block, and that memory counts against `max_memory`.

use std::pin::pin;
use std::time::{Duration, Instant};

use axum::body::{Body, Bytes};
use axum::http::{HeaderName, header};
use axum::response::IntoResponse;
use tokio::sync::OwnedSemaphorePermit;

use super::backlog::BodySender;
use super::classes::RouteClass;
use super::file_maker::{FileMaker, FilePart};
use super::problem::Reply;
use super::work::Work;
use crate::formats::OutputFormat;
use crate::schedule::queue::MemoryLease;
use crate::store::DatasetView;

/// The bytes that are gathered before the first are sent. A smaller reply is sent whole, so that a failure in making
/// it still gets its status.
const FIRST_PIECE_BYTES: usize = 256 << 10;

/// After this long the status is sent with whatever has been made, so that no client gives up waiting for it. A busy
/// server takes that long, and so does a format that holds its bytes back until its last record.
const MAX_WAIT_FOR_FIRST_PIECE: Duration = Duration::from_secs(2);

/// A client that takes longer than this over a piece is slow, and gives up its quick lane.
const MAX_QUICK_WAIT: Duration = Duration::from_secs(1);

/// The headers that make a browser save the reply under this name.
pub fn attachment_headers(file_name: &str, media_type: &str) -> [(HeaderName, String); 2] {
    let disposition = format!("attachment; filename=\"{file_name}\"");
    [(header::CONTENT_TYPE, media_type.to_owned()), (header::CONTENT_DISPOSITION, disposition)]
}

pub fn dataset_headers(dataset_name: &str, format: OutputFormat) -> [(HeaderName, String); 2] {
    attachment_headers(&format!("{dataset_name}.{}", format.name), format.media_type)
}

pub async fn send_view(work: &Work, view: DatasetView, format: OutputFormat) -> Reply {
    let headers = dataset_headers(&view.dataset.entry.label.name, format);
    let body = Download::new(work, FileMaker::new(view, format, FilePart::Whole)).into_body().await?;
    Ok((headers, body).into_response())
}

pub struct Download {
    maker: FileMaker,
    work: Work,
    lane: Option<QuickLane>,
}

/// The right to take quick steps, with the memory that they hold.
struct QuickLane {
    _permit: OwnedSemaphorePermit,
    _memory: MemoryLease,
}

impl Download {
    pub fn new(work: &Work, maker: FileMaker) -> Self {
        let work = work.in_class(RouteClass::Bulk).sized(maker.genotypes());
        Self { maker, work, lane: None }
    }

    /// Makes the first piece, and gives a body for which the others are made as they are wanted.
    pub async fn into_body(mut self) -> Reply<Body> {
        let mut first_piece = Vec::new();
        let started = Instant::now();
        while first_piece.len() < FIRST_PIECE_BYTES
            && !self.maker.is_finished()
            && started.elapsed() < MAX_WAIT_FOR_FIRST_PIECE
        {
            let piece;
            (self, piece) = self.step().await?;
            // A range may start far into its block, and the steps up to there keep no client waiting.
            if piece.is_empty() {
                self.speed_up();
            }
            first_piece.extend_from_slice(&piece);
        }
        if self.maker.is_finished() {
            return Ok(first_piece.into());
        }
        let (sender, body) = self.work.app.backlog.channel();
        tokio::spawn(async move {
            tokio::select! {
                biased;
                () = sender.closed() => {}
                Err(error) = self.send_all(first_piece.into(), &sender) => tracing::error!(%error, "download failed"),
            }
        });
        Ok(body)
    }

    /// Takes every step for no client, as finding a layout does.
    pub async fn run_through(mut self) -> Reply<()> {
        while !self.maker.is_finished() {
            self.speed_up();
            (self, _) = self.step().await?;
        }
        Ok(())
    }

    async fn send_all(mut self, mut piece: Bytes, sender: &BodySender) -> Reply<()> {
        loop {
            let mut sending = pin!(sender.send(piece));
            let sent = match tokio::time::timeout(MAX_QUICK_WAIT, &mut sending).await {
                Ok(sent) => sent.inspect(|()| self.speed_up()),
                Err(_) => {
                    self.slow_down();
                    sending.await
                }
            };
            if sent.is_err() && sender.is_closed() {
                return Ok(());
            }
            sent?;
            if self.maker.is_finished() {
                drop(self);
                sender.finish().await;
                return Ok(());
            }
            (self, piece) = self.step().await?;
        }
    }

    /// The whole download goes to the thread of the step, so that its lane lasts as long as the step does.
    async fn step(mut self) -> Reply<(Self, Bytes)> {
        let work = self.work.clone();
        work.run(move |turn| {
            self.maker.stop_on(&turn.interrupt);
            let piece = self.maker.step(self.lane.is_some())?;
            Ok((self, piece.into()))
        })
        .await
    }

    fn speed_up(&mut self) {
        if self.lane.is_none()
            && let Ok(permit) = self.work.app.quick_lanes.clone().try_acquire_owned()
            && let Some(memory) = self.work.app.memory.try_lease(self.maker.quick_memory())
        {
            self.lane = Some(QuickLane { _permit: permit, _memory: memory });
        } else if self.work.app.memory.is_wanted() {
            self.slow_down();
        }
    }

    fn slow_down(&mut self) {
        self.maker.slow_down();
        self.lane = None;
    }
}
