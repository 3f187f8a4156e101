//! What each action does.

use std::time::Instant;

use super::answers::ROLES;
use super::app::{App, Effect, Overlay, View};
use super::keymap::Action;
use super::picker::{Choice, Picker};
use super::prompt::{Document, Purpose};
use super::worker::Request;
use mad_base::text::clip;
use mad_engine::explain::Amounts;
use mad_review::{self, State};

pub const SETTINGS: [&str; 4] = ["η  rate", "λ  dispute", "γ  evidence", "rounds"];
const MOST_ROUNDS: usize = 20;

impl App {
    pub fn perform(&mut self, action: Action, at: Instant) -> Option<Effect> {
        match action {
            Action::Suspend => return Some(Effect::Suspend),
            Action::Quit | Action::Back | Action::Help | Action::Open
                if self.overlay == Some(Overlay::Help) =>
            {
                (self.overlay, self.scroll) = (None, 0)
            }
            Action::Quit => return Some(Effect::Quit),
            _ if self.snapshot.is_none() => return self.perform_before_opening(action),
            Action::Down
            | Action::Up
            | Action::PageDown
            | Action::PageUp
            | Action::First
            | Action::Last => self.navigate(action),
            Action::ScrollDown => self.scroll = self.scroll.saturating_add(2),
            Action::ScrollUp => self.scroll = self.scroll.saturating_sub(2),
            Action::Previous => self.step(-1),
            Action::Next => self.step(1),
            Action::Escalate => self.decide(mad_review::Action::Escalate, false, at),
            Action::Dismiss => self.decide(mad_review::Action::Dismiss, false, at),
            Action::EscalateWithReason => self.decide(mad_review::Action::Escalate, true, at),
            Action::DismissWithReason => self.decide(mad_review::Action::Dismiss, true, at),
            Action::Note => self.ask_for_note(),
            Action::Undo => self.send(Request::Undo),
            Action::Redo => self.send(Request::Redo),
            Action::Open if self.overlay == Some(Overlay::History) => {
                self.go_to_row_in_history()?
            }
            Action::Select if self.overlay == Some(Overlay::History) => {}
            Action::Select | Action::Open => self.activate(action),
            Action::Cases => self.send(Request::SwitchUnit),
            Action::OpenCase => self.send(Request::OpenCase(self.drawn.row?)),
            Action::History => self.toggle_history(),
            Action::Debate => self.wants_debate = Some(!self.drawn.is_debate_open),
            Action::Rule => self.ask_for_rule(),
            Action::WithdrawRule => self.withdraw_rule(),
            Action::Sample => self.ask_for_sample(),
            Action::LookAlikes => self.send(Request::LookAlikes(self.drawn.row?)),
            Action::Search => self.ask(Purpose::Search, "Search every cell", "", []),
            Action::Filter => self.ask(
                Purpose::Filter,
                "Filter: pick one, or type such as amount > 500 and not decided",
                "",
                State::ALL.map(|state| state.name().to_owned()),
            ),
            Action::Period => {
                let choices = self.snapshot.as_ref()?.facts.periods.clone();
                let title = "Period: pick one, or type such as 2026-Q1 or 2026-01..2026-03";
                self.ask(Purpose::Period, title, "", choices);
            }
            Action::Order => {
                let snapshot = self.snapshot.as_ref()?;
                let has_amount = Amounts::of(snapshot.analysis.frame()).is_some();
                self.send(Request::Order(snapshot.order.next(has_amount)));
            }
            Action::GoTo => self.ask(Purpose::GoTo, "Go to row", "", []),
            Action::Export => self.ask_where_to_write(Document::Decisions),
            Action::ExportAll => self.ask_where_to_write(Document::EveryRow),
            Action::Report => self.ask_where_to_write(Document::Report),
            Action::Copy => return self.copy(),
            Action::Train => self.send(Request::Train),
            Action::TriageView => self.switch_to(View::Triage),
            Action::DebateView => self.switch_to(View::Debate),
            Action::AgentsView => self.switch_to(View::Agents),
            Action::TableView => self.switch_to(View::Table),
            Action::LogView => self.switch_to(View::Log),
            Action::FindingsView => self.switch_to(View::Findings),
            Action::NextView => self.switch_to(self.view.after(1)),
            Action::PreviousView => self.switch_to(self.view.after(-1)),
            Action::Help => (self.overlay, self.scroll) = (Some(Overlay::Help), 0),
            Action::Back => self.back(),
        }
        None
    }

    fn perform_before_opening(&mut self, action: Action) -> Option<Effect> {
        let is_loading = self.progress().is_some();
        match (&mut self.picker, action) {
            (Some(_), Action::Back) if is_loading => self.cancel(),
            (_, Action::Back) => return Some(Effect::Quit),
            (Some(picker), Action::Open) if !is_loading => {
                let options = &mut self.setup.options;
                (options.demo, options.job.location.paths) =
                    match picker.choices[picker.cursor].clone() {
                        Choice::Demo => (true, Vec::new()),
                        Choice::Recent(path) | Choice::File(path) => (false, vec![path]),
                        Choice::Folder(path) => {
                            *picker = Picker::new(&path);
                            return None;
                        }
                    };
                self.open();
            }
            (Some(picker), _) => {
                picker.cursor =
                    moved(picker.cursor, action, self.drawn.page).min(picker.choices.len() - 1)
            }
            (None, _) => {}
        }
        None
    }

    pub fn switch_to(&mut self, view: View) {
        self.view = view;
        self.overlay = None;
        self.scroll = 0;
        self.fetch();
    }

    fn back(&mut self) {
        if self.overlay.take().is_some() {
            self.scroll = 0;
        } else if self.progress().is_some() {
            self.cancel();
        } else {
            self.selection.clear();
            self.message = Default::default();
            if self
                .snapshot
                .as_ref()
                .is_some_and(|snapshot| !snapshot.filter.is_named())
            {
                self.send(Request::Widen);
            }
        }
    }

    fn navigate(&mut self, action: Action) {
        if self.overlay == Some(Overlay::History) {
            self.move_in_history(action);
        } else if self.overlay.is_some() {
            self.scroll =
                moved(self.scroll.into(), action, self.drawn.page).min(u16::MAX.into()) as u16;
        } else {
            let place = moved(self.cursor().place, action, self.drawn.page);
            self.move_to(place);
        }
    }

    pub fn move_to(&mut self, place: usize) {
        let Some(snapshot) = &self.snapshot else {
            return;
        };
        let length = match self.view {
            View::Triage | View::Debate => snapshot.queue.len(),
            View::Agents => snapshot.analysis.scores().agents + SETTINGS.len(),
            View::Table => snapshot.facts.columns.len(),
            View::Findings => snapshot.findings().len(),
            View::Log => snapshot.history.entries.len(),
        };
        self.cursor().place = place.min(length.saturating_sub(1));
        self.scroll = 0;
        self.fetch();
    }

    /// Steps through the rounds, or changes the setting under the cursor.
    fn step(&mut self, by: isize) {
        if self.overlay == Some(Overlay::History) {
            self.turn_to_history(by);
            return;
        }
        if self.view == View::Triage {
            self.wants_debate = Some(true);
        }
        if self.view != View::Agents {
            self.round = self.round.saturating_add_signed(by);
            return;
        }
        let before = self.wanted.0;
        let params = &mut self.wanted.0;
        match self.cursors[View::Agents as usize]
            .place
            .checked_sub(self.wanted.1.len())
        {
            None => return,
            Some(0) => nudge(&mut params.eta, by),
            Some(1) => nudge(&mut params.lambda, by),
            Some(2) => nudge(&mut params.gamma, by),
            Some(_) => {
                params.rounds = params
                    .rounds
                    .saturating_add_signed(by)
                    .min(MOST_ROUNDS.max(params.rounds))
            }
        }
        if *params != before {
            self.send(Request::Adjust(self.wanted.0, self.wanted.1.clone()));
        }
    }

    fn activate(&mut self, action: Action) {
        let (Some(snapshot), place) = (self.snapshot.clone(), self.cursor().place) else {
            return;
        };
        match (self.view, action) {
            (View::Triage | View::Debate, Action::Open) => {
                (self.overlay, self.scroll) = (self.overlay.xor(Some(Overlay::Cells)), 0)
            }
            (View::Triage | View::Debate, _) => {
                self.toggle_selection();
                self.move_to(place + 1);
            }
            (View::Agents, _) if place >= self.wanted.1.len() => {}
            (View::Agents, _)
                if self.wanted.1[place] && self.wanted.1.iter().filter(|&&on| on).count() == 1 =>
            {
                self.complain("one agent must stay on")
            }
            (View::Agents, _) => {
                self.wanted.1[place] ^= true;
                self.send(Request::Adjust(self.wanted.0, self.wanted.1.clone()));
            }
            (View::Table, _) => {
                let title = format!(
                    "Take {} for",
                    clip(&snapshot.analysis.frame().table.names[place], 30)
                );
                self.ask(
                    Purpose::Role(place),
                    &title,
                    "",
                    ROLES.map(|role| role.name().to_owned()),
                );
            }
            (View::Findings, _) => {
                self.show_finding();
            }
            (View::Log, _) => {
                if let Some(row) = self
                    .entry()
                    .and_then(|entry| snapshot.history.entries[entry].row)
                {
                    self.view = View::Triage;
                    self.send(Request::GoTo(row + 1));
                }
            }
        }
    }
}

pub fn moved(place: usize, action: Action, page: usize) -> usize {
    match action {
        Action::Down => place + 1,
        Action::Up => place.saturating_sub(1),
        Action::PageDown => place + page.max(1),
        Action::PageUp => place.saturating_sub(page.max(1)),
        Action::First => 0,
        Action::Last => usize::MAX,
        _ => place,
    }
}

fn nudge(setting: &mut f64, steps: isize) {
    *setting = (*setting + 0.25 * steps as f64).max(0.0);
}
