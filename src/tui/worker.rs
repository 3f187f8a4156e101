//! The threads behind the screen: one that owns the review, and one that waits for the critic.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::Duration;

use anyhow::Result;

use super::Event;
use super::backend::Backend;
use super::snapshot::{Detail, Snapshot};
use mad_base::fault::contain;
use mad_base::progress::Progress;
use mad_engine::debate::Params;
use mad_engine::explain::{Critic, Critique, ExplainedTrace};
use mad_engine::features::Role;
use mad_engine::model::Rule;
use mad_review::report::export::Style;
use mad_review::{Decision, Filter, OpenOptions, Order, PeriodChoice, Subtotal, Unit};

/// How often the store is asked for another reviewer's decisions.
const POLL: Duration = Duration::from_secs(2);

/// What the worker opens, and how it lists it at first.
pub struct Start {
    pub options: OpenOptions,
    pub filter: Option<String>,
    pub unit: Unit,
}

/// What the screen asks of the worker.
pub enum Request {
    Look(usize),
    /// A row, with another of its histories.
    History(usize, usize),
    /// A log entry's trace, by its position.
    Recall(usize),
    /// The rows, and the trace on screen.
    Decide(Vec<usize>, Box<ExplainedTrace>, Decision),
    Undo,
    Redo,

    Search(String),
    Show(Filter),
    ShowSubtotal(Subtotal),
    /// Back to the filter before this one.
    Widen,
    SwitchUnit,
    Period(PeriodChoice),
    Order(Order),
    GoTo(usize),
    LookAlikes(usize),
    OpenCase(usize),
    Sample(usize),
    AddRule(Rule),
    WithdrawRule(i64),
    Report(PathBuf),
    Adjust(Params, Vec<bool>),
    SetRole(usize, Role),
    Train,
    Export {
        path: PathBuf,
        all: bool,
        style: Style,
    },
}

/// What the worker tells the screen.
pub enum Reply {
    Changed(Box<Update>),
    Detail(Box<Detail>),
    Recalled(usize, Box<ExplainedTrace>),
    /// A request has ended, with something to say or not. Every request gets exactly one.
    Done(Result<String>),
    /// Something that another reviewer did, which this one should know.
    News(String),
    Unopened(anyhow::Error),
    Critique(usize, Result<Critique>),
}

/// The review as it stands after a change.
pub struct Update {
    pub snapshot: Arc<Snapshot>,
    pub detail: Option<Detail>,
    pub cursor: Option<Move>,
    pub selection: Option<Vec<usize>>,
    pub farewell: String,
}

/// A request, with the progress that it reports to.
pub type Task = (Request, Arc<Progress>);

/// Where the cursor is to go.
#[derive(Clone, Copy)]
pub struct Move {
    pub to: usize,
    /// The row that it must still be on for that.
    pub from: Option<usize>,
}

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

pub fn spawn(start: Start, progress: Arc<Progress>, events: Sender<Event>) -> Sender<Task> {
    let (sender, tasks) = channel();
    std::thread::spawn(
        move || match contain(|| Backend::open(start, &progress, events.clone())) {
            Ok(backend) => serve(backend, &tasks),
            Err(error) => drop(events.send(Event::Reply(Reply::Unopened(error)))),
        },
    );
    sender
}

fn serve(mut backend: Backend, tasks: &Receiver<Task>) {
    let mut waiting = std::collections::VecDeque::new();
    loop {
        waiting.extend(tasks.try_iter());
        let (request, progress) = match waiting
            .pop_front()
            .map_or_else(|| tasks.recv_timeout(POLL), Ok)
        {
            Ok(task) => task,
            Err(RecvTimeoutError::Timeout) => {
                // A store that is busy or gone now is reported when a decision needs it.
                for news in contain(|| backend.poll()).unwrap_or_default() {
                    backend.reply(Reply::News(news));
                }
                continue;
            }
            Err(RecvTimeoutError::Disconnected) => return,
        };
        let is_stale = waiting.iter().any(|(later, _)| request.yields_to(later));
        let outcome = if is_stale {
            Ok(String::new())
        } else {
            contain(|| backend.serve(request, &progress))
        };
        backend.reply(Reply::Done(outcome));
    }
}

/// Asks about the newest trace only: rows that were scrolled past are not sent.
pub fn spawn_critic(
    critic: Critic,
    events: Sender<Event>,
) -> Sender<(Arc<Snapshot>, ExplainedTrace)> {
    let (sender, traces) = channel::<(Arc<Snapshot>, ExplainedTrace)>();
    std::thread::spawn(move || {
        while let Ok(first) = traces.recv() {
            let (snapshot, explained) = traces.try_iter().last().unwrap_or(first);
            let critique = contain(|| critic.critique(&snapshot.analysis, &explained));
            events
                .send(Event::Reply(Reply::Critique(
                    explained.trace.row - 1,
                    critique,
                )))
                .ok();
        }
    });
    sender
}
