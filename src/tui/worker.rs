//! The threads behind the screen: one that owns the review, and one that waits for the critic.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::Duration;

use anyhow::Result;

use super::Event;
use super::desk::Desk;
use super::snapshot::{Detail, Snapshot};
use crate::debate::Params;
use crate::explain::{Case, Critic, Critique};
use crate::fault::contain;
use crate::features::Role;
use crate::progress::Progress;
use crate::review::export::Style;
use crate::review::{Filter, Opening, Order, Ruling};

/// How often the store is asked for another reviewer's decisions.
const POLL: Duration = Duration::from_secs(2);

pub enum Request {
    Look(usize),
    /// A log entry's case, by its position.
    Recall(usize),
    /// The rows, and the case on screen.
    Decide(Vec<usize>, Box<Case>, Ruling),
    Undo,
    Redo,
    Filter(String),
    Search(String),
    Show(Filter),
    Order(Order),
    GoTo(usize),
    LookAlikes(usize),
    Adjust(Params, Vec<bool>),
    SetRole(usize, Role),
    Train,
    Export {
        path: PathBuf,
        all: bool,
        style: Style,
    },
}

pub enum Reply {
    Changed(Box<Update>),
    Detail(Box<Detail>),
    Recalled(usize, Box<Case>),
    /// A request has ended, with something to say or not. Every request gets exactly one.
    Done(Result<String>),
    Unopened(anyhow::Error),
    Critique(usize, Result<Critique>),
}

pub struct Update {
    pub snapshot: Arc<Snapshot>,
    pub detail: Option<Detail>,
    /// The row to move to, and the row that the cursor must still be on for that.
    pub cursor: Option<(usize, Option<usize>)>,
    pub selection: Option<Vec<usize>>,
    pub farewell: String,
}

pub type Job = (Request, Arc<Progress>);

impl Request {
    /// Whether `later` makes this one pointless while it is still waiting.
    fn yields_to(&self, later: &Self) -> bool {
        matches!(
            (self, later),
            (Self::Look(_), Self::Look(_))
                | (Self::Recall(_), Self::Recall(_))
                | (Self::Adjust(..), Self::Adjust(..))
        )
    }
}

pub fn spawn(opening: Opening, progress: Arc<Progress>, events: Sender<Event>) -> Sender<Job> {
    let (sender, jobs) = channel();
    std::thread::spawn(
        move || match contain(|| Desk::open(opening, &progress, events.clone())) {
            Ok(desk) => serve(desk, &jobs),
            Err(error) => drop(events.send(Event::Reply(Reply::Unopened(error)))),
        },
    );
    sender
}

fn serve(mut desk: Desk, jobs: &Receiver<Job>) {
    let mut waiting = std::collections::VecDeque::new();
    loop {
        waiting.extend(jobs.try_iter());
        let (request, progress) = match waiting
            .pop_front()
            .map_or_else(|| jobs.recv_timeout(POLL), Ok)
        {
            Ok(job) => job,
            Err(RecvTimeoutError::Timeout) => {
                // A store that is busy or gone now is reported when a decision needs it.
                contain(|| desk.poll()).ok();
                continue;
            }
            Err(RecvTimeoutError::Disconnected) => return,
        };
        let is_stale = waiting.iter().any(|(later, _)| request.yields_to(later));
        let outcome = if is_stale {
            Ok(String::new())
        } else {
            contain(|| desk.serve(request, &progress))
        };
        desk.reply(Reply::Done(outcome));
    }
}

/// Asks about the newest case only: rows that were scrolled past are not sent.
pub fn spawn_critic(critic: Critic, events: Sender<Event>) -> Sender<(Arc<Snapshot>, Case)> {
    let (sender, cases) = channel::<(Arc<Snapshot>, Case)>();
    std::thread::spawn(move || {
        while let Ok(first) = cases.recv() {
            let (snapshot, case) = cases.try_iter().last().unwrap_or(first);
            let critique = contain(|| critic.critique(&snapshot.analysis, &case));
            events
                .send(Event::Reply(Reply::Critique(case.trace.row - 1, critique)))
                .ok();
        }
    });
    sender
}
