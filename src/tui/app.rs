//! The console's state, and what each event does to it.

use std::collections::{BTreeSet, VecDeque};
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender};
use std::time::{Duration, Instant};

use crossterm::event::{
    Event as Input, KeyCode, KeyEvent, KeyEventKind, KeyModifiers, MouseButton, MouseEvent,
    MouseEventKind,
};
use foldhash::{HashMap, HashSet};
use ratatui::layout::{Position, Rect};

use super::keymap::{Action, Key};
use super::picker::Picker;
use super::prompt::Prompt;
use super::snapshot::{Detail, Snapshot};
use super::theme::Theme;
use super::worker::{self, Reply, Request, Start, Task, Update};
use super::{Event, Setup};
use mad_base::progress::Progress;
use mad_engine::debate::Params;
use mad_engine::explain::{Critique, ExplainedTrace};

/// How long quitting waits for a decision that is still being written.
const LAST_WRITE: Duration = Duration::from_secs(25);

/// What the console's loop must do for the app.
pub enum Effect {
    Quit,
    Fail(anyhow::Error),
    Suspend,
    Copy(String),
}

/// One of the screens that the digits switch between.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum View {
    Triage,
    Debate,
    Agents,
    Table,
    Log,
    Findings,
}

impl View {
    pub const ALL: [Self; 6] = [
        Self::Triage,
        Self::Debate,
        Self::Agents,
        Self::Table,
        Self::Log,
        Self::Findings,
    ];

    /// The view so many tabs on, round and round.
    pub fn after(self, steps: isize) -> Self {
        Self::ALL[(self as isize + steps).rem_euclid(Self::ALL.len() as isize) as usize]
    }
}

/// What is drawn over the view.
#[derive(Clone, Copy, PartialEq)]
pub enum Overlay {
    Help,
    Cells,
    History,
}

/// A request that the worker has not finished.
pub enum Pending {
    Quick,
    Write,
    Long(Arc<Progress>),
}

/// A place in a list that scrolls.
#[derive(Clone, Copy, Default)]
pub struct Cursor {
    pub place: usize,
    /// The first place on screen.
    pub top: usize,
}

/// Where a click goes.
#[derive(Clone, Copy)]
pub enum Target {
    View(View),
    /// The list of the present view, whose first place on screen is given.
    List(usize),
}

/// What the last frame showed.
#[derive(Default)]
pub struct Drawn {
    /// The row whose trace is on screen.
    pub row: Option<usize>,
    /// Since when the row after the latest decision has been on screen.
    pub fresh_since: Option<Instant>,
    /// Every line that the queue has listed.
    pub listed: HashSet<usize>,
    pub page: usize,
    pub is_debate_open: bool,
    pub targets: Vec<(Rect, Target)>,
}

/// All the state of the screen.
pub struct App {
    pub setup: Setup,
    pub theme: Theme,
    pub picker: Option<Picker>,
    pub snapshot: Option<Arc<Snapshot>>,
    pub detail: Option<Detail>,
    /// A log entry's position, and its trace.
    pub recalled: Option<(usize, ExplainedTrace)>,
    pub view: View,
    pub overlay: Option<Overlay>,
    pub prompt: Option<Prompt>,
    /// By view. Debate shares Triage's.
    pub cursors: [Cursor; View::ALL.len()],
    /// In the full history, once it has left the row itself.
    pub history_cursor: Option<Cursor>,
    /// Until the reviewer says, the terminal's size decides.
    pub wants_debate: Option<bool>,
    pub round: usize,
    pub scroll: u16,
    pub selection: BTreeSet<usize>,
    /// The settings as last asked for, which the worker may still be applying.
    pub wanted: (Params, Vec<bool>),
    /// The status line, and whether it reports a failure.
    pub message: (String, bool),
    pub critiques: HashMap<usize, Result<Critique, String>>,
    pub drawn: Drawn,
    pub pending: VecDeque<Pending>,
    tasks: Option<Sender<Task>>,
    critic: Option<Sender<(Arc<Snapshot>, ExplainedTrace)>>,
    /// The row that the critic was last asked about, until it answers.
    pub asked: Option<usize>,
    farewell: Option<String>,
    events: Sender<Event>,
}

impl App {
    pub fn new(setup: Setup, events: Sender<Event>) -> Self {
        let has_file = setup.options.demo || !setup.options.job.location.paths.is_empty();
        let mut app = Self {
            theme: Theme::new(setup.preferences.theme),
            picker: (!has_file).then(|| Picker::new(Path::new("."))),
            critic: setup
                .critic
                .clone()
                .map(|critic| worker::spawn_critic(critic, events.clone())),
            view: View::Triage,
            snapshot: None,
            detail: None,
            recalled: None,
            overlay: None,
            prompt: None,
            cursors: Default::default(),
            history_cursor: None,
            wants_debate: None,
            round: usize::MAX,
            scroll: 0,
            selection: BTreeSet::new(),
            wanted: Default::default(),
            message: Default::default(),
            critiques: HashMap::default(),
            drawn: Drawn::default(),
            pending: VecDeque::new(),
            tasks: None,
            asked: None,
            farewell: None,
            setup,
            events,
        };
        if has_file {
            app.open();
        }
        app
    }

    pub fn open(&mut self) {
        let progress = Arc::<Progress>::default();
        let start = Start {
            options: self.setup.options.clone(),
            filter: self.setup.filter.clone(),
            unit: self.setup.preferences.queue,
        };
        self.tasks = Some(worker::spawn(start, progress.clone(), self.events.clone()));
        self.pending.push_back(Pending::Long(progress));
    }

    pub fn send(&mut self, request: Request) {
        let progress = Arc::<Progress>::default();
        self.pending.push_back(match request {
            Request::Decide(..)
            | Request::Undo
            | Request::Redo
            | Request::AddRule(_)
            | Request::WithdrawRule(_) => Pending::Write,
            Request::Adjust(..)
            | Request::SetRole(..)
            | Request::Train
            | Request::Report(_)
            | Request::Export { .. } => Pending::Long(progress.clone()),
            _ => Pending::Quick,
        });
        if self
            .tasks
            .as_ref()
            .is_none_or(|tasks| tasks.send((request, progress)).is_err())
        {
            self.pending.pop_back();
            self.complain("the worker has stopped; quit and open the file again");
        }
    }

    pub fn progress(&self) -> Option<&Progress> {
        self.pending.iter().find_map(|pending| {
            if let Pending::Long(progress) = pending {
                Some(progress.as_ref())
            } else {
                None
            }
        })
    }

    pub fn is_writing(&self) -> bool {
        self.pending
            .iter()
            .any(|pending| matches!(pending, Pending::Write))
    }

    pub fn awaits_detail(&self) -> bool {
        matches!(self.pending.front(), Some(Pending::Quick)) && self.shown().is_none()
    }

    pub fn complain(&mut self, text: impl Into<String>) {
        self.message = (text.into(), true);
    }

    pub fn cursor(&mut self) -> &mut Cursor {
        &mut self.cursors[if self.view == View::Debate {
            View::Triage
        } else {
            self.view
        } as usize]
    }

    /// The row under the queue's cursor.
    pub fn row(&self) -> Option<usize> {
        self.snapshot
            .as_ref()?
            .queue
            .get(self.cursors[0].place)
            .map(|&row| row as usize)
    }

    /// The detail, if it is that of the row under the cursor.
    pub fn shown(&self) -> Option<&Detail> {
        self.detail
            .as_ref()
            .filter(|detail| Some(detail.row()) == self.row())
    }

    /// The position in the history of the entry under the log's cursor.
    pub fn entry(&self) -> Option<usize> {
        self.snapshot
            .as_ref()?
            .history
            .entries
            .len()
            .checked_sub(1 + self.cursors[View::Log as usize].place)
    }

    /// Asks for whatever the cursors now point to and is not at hand.
    pub fn fetch(&mut self) {
        let version = self.snapshot.as_ref().map(|snapshot| snapshot.version);
        if let Some(row) = self
            .row()
            .filter(|_| self.shown().map(|detail| detail.version) != version)
        {
            self.send(Request::Look(row));
        }
        if let Some(entry) = self.entry().filter(|&entry| self.lacks_trace_of(entry)) {
            self.send(Request::Recall(entry));
        }
    }

    /// Whether the Log shows an entry whose stored trace has not been fetched.
    fn lacks_trace_of(&self, entry: usize) -> bool {
        self.view == View::Log
            && self
                .snapshot
                .as_ref()
                .is_some_and(|snapshot| snapshot.history.entries[entry].seen.is_some())
            && self
                .recalled
                .as_ref()
                .is_none_or(|(known, _)| *known != entry)
    }

    pub fn handle(&mut self, event: Event) -> Option<Effect> {
        match event {
            Event::Terminate => return Some(Effect::Quit),
            Event::Suspend => return Some(Effect::Suspend),
            Event::Reply(reply) => return self.receive(reply),
            Event::Input(Input::Key(key), at) if key.kind != KeyEventKind::Release => {
                return self.press(key, at);
            }
            Event::Input(Input::Paste(text), _) => self
                .prompt
                .iter_mut()
                .for_each(|prompt| prompt.paste(&text)),
            Event::Input(Input::Mouse(mouse), _)
                if self.prompt.is_none() && self.snapshot.is_some() =>
            {
                self.point(mouse)
            }
            Event::Input(..) => {}
        }
        None
    }

    fn press(&mut self, key: KeyEvent, at: Instant) -> Option<Effect> {
        if Key::from(key) == Key(KeyCode::Char('c'), KeyModifiers::CONTROL) {
            return Some(Effect::Quit);
        }
        match (&mut self.prompt, key.code) {
            (None, _) => return self.perform(self.setup.keymap.action(key.into())?, at),
            (Some(_), KeyCode::Esc) => self.prompt = None,
            (Some(_), KeyCode::Enter) => self
                .prompt
                .take()
                .into_iter()
                .for_each(|prompt| self.submit(prompt)),
            (Some(prompt), _) => prompt.edit(key),
        }
        None
    }

    fn point(&mut self, mouse: MouseEvent) {
        let hit = self
            .drawn
            .targets
            .iter()
            .find(|(area, _)| area.contains(Position::new(mouse.column, mouse.row)))
            .copied();
        match (mouse.kind, hit) {
            (MouseEventKind::ScrollDown, _) => drop(self.perform(Action::Down, Instant::now())),
            (MouseEventKind::ScrollUp, _) => drop(self.perform(Action::Up, Instant::now())),
            (MouseEventKind::Down(MouseButton::Left), Some((_, Target::View(view)))) => {
                self.switch_to(view)
            }
            (MouseEventKind::Down(MouseButton::Left), Some((area, Target::List(top))))
                if self.overlay.is_none() =>
            {
                self.move_to(top + usize::from(mouse.row - area.y))
            }
            _ => {}
        }
    }

    fn receive(&mut self, reply: Reply) -> Option<Effect> {
        match reply {
            Reply::Changed(update) => self.update(*update),
            Reply::Detail(detail) if Some(detail.row()) == self.row() => self.show_detail(*detail),
            Reply::Detail(_) => {}
            Reply::News(news) => self.message = (news, false),
            Reply::Recalled(entry, explained) => self.recalled = Some((entry, *explained)),
            Reply::Done(outcome) => {
                self.pending.pop_front();
                match outcome {
                    Ok(line) if line.is_empty() => {}
                    Ok(line) => self.message = (line, false),
                    Err(error) => self.complain(format!("{error:#}")),
                }
                if let (None, Some(snapshot)) = (self.progress(), &self.snapshot) {
                    self.wanted = (
                        snapshot.analysis.state().params,
                        snapshot.analysis.state().enabled.clone(),
                    );
                }
            }
            Reply::Unopened(error) if self.picker.is_none() => return Some(Effect::Fail(error)),
            Reply::Unopened(error) => {
                self.pending.clear();
                self.complain(format!("{error:#}"));
            }
            Reply::Critique(row, critique) => {
                self.asked = self.asked.filter(|&asked| asked != row);
                self.critiques
                    .insert(row, critique.map_err(|error| error.to_string()));
            }
        }
        self.consult_critic();
        None
    }

    fn show_detail(&mut self, detail: Detail) {
        let before = self
            .detail
            .take()
            .filter(|before| before.row() == detail.row());
        if before
            .as_ref()
            .is_some_and(|before| before.rows != detail.rows)
        {
            self.drawn.fresh_since = None;
        }
        let choice = |detail: &Detail| {
            detail
                .row_history
                .as_ref()
                .map(|row_history| row_history.choice)
        };
        if before.is_none_or(|before| choice(&before) != choice(&detail)) {
            self.history_cursor = None;
        }
        self.detail = Some(detail);
    }

    fn update(&mut self, update: Update) {
        let Update {
            snapshot,
            detail,
            cursor,
            selection,
            farewell,
        } = update;
        let here = self.row();
        let moved = cursor
            .filter(|cursor| cursor.from.is_none() || cursor.from == here)
            .map(|cursor| cursor.to);
        let place = snapshot
            .queue
            .iter()
            .position(|&row| Some(row as usize) == moved.or(here));
        self.cursors[0].place = place.unwrap_or(
            self.cursors[0]
                .place
                .min(snapshot.queue.len().saturating_sub(1)),
        );
        if let Some(before) = &self.snapshot {
            // The log lists the newest first, so a cursor below the top follows its entry down.
            let log = &mut self.cursors[View::Log as usize];
            log.place += if log.place > 0 {
                snapshot.history.entries.len() - before.history.entries.len()
            } else {
                0
            };
            if before.unit != snapshot.unit {
                self.selection.clear();
                self.drawn.listed.clear();
            }
            if before.analysis.state().enabled != snapshot.analysis.state().enabled
                || !Arc::ptr_eq(before.analysis.encoded(), snapshot.analysis.encoded())
            {
                self.critiques.clear();
            }
        }
        self.cursors[View::Agents as usize].place = self.cursors[View::Agents as usize]
            .place
            .min(snapshot.analysis.scores().agents + 3);
        self.wanted
            .1
            .resize(snapshot.analysis.scores().agents, true);
        let findings = &mut self.cursors[View::Findings as usize];
        findings.place = findings
            .place
            .min(snapshot.findings().len().saturating_sub(1));
        self.snapshot = Some(snapshot);
        self.picker = None;
        self.farewell = Some(farewell);
        if let Some(detail) = detail.filter(|detail| Some(detail.row()) == self.row()) {
            self.show_detail(detail);
        }
        if self.row() != here {
            self.scroll = 0;
            self.drawn.fresh_since = None;
        }
        self.selection = selection.map_or(std::mem::take(&mut self.selection), BTreeSet::from_iter);
        self.fetch();
    }

    fn consult_critic(&mut self) {
        let (Some(critic), Some(snapshot), Some(detail)) =
            (&self.critic, &self.snapshot, self.shown())
        else {
            return;
        };
        let row = detail.row();
        if detail.explained.critique.is_none()
            && !self.critiques.contains_key(&row)
            && self.asked != Some(row)
        {
            critic
                .send((snapshot.clone(), detail.explained.clone()))
                .ok();
            self.asked = Some(row);
        }
    }

    /// Lets a decision that is under way reach the disk, and returns the line to say on leaving.
    pub fn finish(mut self, events: &Receiver<Event>) -> Option<String> {
        self.cancel();
        while self.is_writing() {
            let Ok(event) = events.recv_timeout(LAST_WRITE) else {
                break;
            };
            if let Event::Reply(reply) = event {
                let failure = if let Reply::Done(Err(error)) = &reply {
                    Some(format!("{error:#}"))
                } else {
                    None
                };
                if failure.is_some() && matches!(self.pending.front(), Some(Pending::Write)) {
                    return failure;
                }
                self.receive(reply);
            }
        }
        self.farewell
    }

    pub fn cancel(&self) {
        for pending in self.pending.iter() {
            if let Pending::Long(progress) = pending {
                progress.cancel()
            };
        }
    }
}
