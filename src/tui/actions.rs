//! What each action does.

use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::time::Instant;

use super::app::{App, Effect, Overlay, View};
use super::keymap::Action;
use super::picker::{Choice, Picker};
use super::prompt::{Prompt, Purpose};
use super::worker::Request;
use crate::explain::ExplainedTrace;
use crate::features::Role;
use crate::output::{self, defused};
use crate::review::{self, Decision, Filter};
use crate::text::row_list;
use crate::text::{clip, counted, grouped, inert};

pub const SETTINGS: [&str; 4] = ["η  rate", "λ  dispute", "γ  evidence", "rounds"];
const ROLES: [Role; 6] = [
    Role::Number,
    Role::Category,
    Role::Date,
    Role::Id,
    Role::Label,
    Role::Ignored,
];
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
            Action::Escalate => self.decide(review::Action::Escalate, false, at),
            Action::Dismiss => self.decide(review::Action::Dismiss, false, at),
            Action::EscalateWithReason => self.decide(review::Action::Escalate, true, at),
            Action::DismissWithReason => self.decide(review::Action::Dismiss, true, at),
            Action::Note => self.ask_for_note(),
            Action::Undo => self.send(Request::Undo),
            Action::Redo => self.send(Request::Redo),
            Action::Select | Action::Open => self.activate(action),
            Action::LookAlikes => self
                .drawn
                .row
                .into_iter()
                .for_each(|row| self.send(Request::LookAlikes(row))),
            Action::Search => self.ask(Purpose::Search, "Search every cell", "", []),
            Action::Filter => self.ask(
                Purpose::Filter,
                "Filter: pick one, or type such as amount > 500",
                "",
                Filter::NAMED.map(|filter| filter.name().to_owned()),
            ),
            Action::Order => self.send(Request::Order(self.snapshot.as_ref()?.order.next())),
            Action::GoTo => self.ask(Purpose::GoTo, "Go to row", "", []),
            Action::Export | Action::ExportAll => {
                self.ask_where_to_export(action == Action::ExportAll)
            }
            Action::Copy => return self.copy(),
            Action::Train => self.send(Request::Train),
            Action::TriageView => self.switch_to(View::Triage),
            Action::DebateView => self.switch_to(View::Debate),
            Action::AgentsView => self.switch_to(View::Agents),
            Action::TableView => self.switch_to(View::Table),
            Action::LogView => self.switch_to(View::Log),
            Action::NextView => self.switch_to(View::ALL[(self.view as usize + 1) % 5]),
            Action::PreviousView => self.switch_to(View::ALL[(self.view as usize + 4) % 5]),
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
                let opening = &mut self.setup.opening;
                (opening.demo, opening.job.path) = match picker.choices[picker.cursor].clone() {
                    Choice::Demo => (true, PathBuf::new()),
                    Choice::Recent(path) | Choice::File(path) => (false, path),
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

    fn ask(&mut self, purpose: Purpose, title: &str, text: &str, choices: impl Into<Vec<String>>) {
        self.prompt = Some(Prompt::new(purpose, title, text, choices.into()));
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
                self.send(Request::Search(String::new()));
            }
        }
    }

    fn navigate(&mut self, action: Action) {
        if self.overlay.is_some() {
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
            View::Table => snapshot.columns.len(),
            View::Log => snapshot.history.entries.len(),
        };
        self.cursor().place = place.min(length.saturating_sub(1));
        self.scroll = 0;
        self.fetch();
    }

    /// Steps through the rounds, or changes the setting under the cursor.
    fn step(&mut self, by: isize) {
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
                self.selection = &self.selection ^ &self.row().into_iter().collect();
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

    /// The trace on screen, with any critique of it.
    fn drawn_trace(&self) -> Option<ExplainedTrace> {
        let row = self.drawn.row?;
        let mut explained = if self.view == View::Log {
            self.recalled
                .as_ref()
                .filter(|(entry, _)| Some(*entry) == self.entry())?
                .1
                .clone()
        } else {
            self.shown()
                .filter(|detail| detail.row() == row)?
                .explained
                .clone()
        };
        explained.trace.row = row + 1;
        explained.critique = explained
            .critique
            .or_else(|| self.critiques.get(&row)?.clone().ok());
        Some(explained)
    }

    fn decide(&mut self, action: review::Action, with_reason: bool, at: Instant) {
        let is_early = self.is_writing() || self.drawn.fresh_since.is_none_or(|since| at < since);
        let explained = match self.drawn_trace() {
            None if matches!(self.view, View::Agents | View::Table)
                || self.overlay == Some(Overlay::Help) =>
            {
                return self.complain("no row is shown here; decide in the Triage view");
            }
            Some(explained) if !is_early => explained,
            _ => {
                return self
                    .complain("that key came before the row was shown, so nothing was decided");
            }
        };
        let rows: Vec<usize> = if self.selection.is_empty() || self.view == View::Log {
            vec![explained.trace.row - 1]
        } else {
            self.selection.iter().copied().collect()
        };
        let unseen = rows
            .iter()
            .filter(|&&row| row != explained.trace.row - 1 && !self.drawn.listed.contains(&row))
            .count();
        if unseen > 0 {
            self.complain(format!(
                "the selection has {} not yet shown; page through it first",
                counted(unseen, "row")
            ));
        } else if with_reason {
            let preferences = &self.setup.preferences;
            let reasons = if action == review::Action::Escalate {
                &preferences.escalate_reasons
            } else {
                &preferences.dismiss_reasons
            };
            let title = format!(
                "Reason to {} {}: pick or type",
                action.name(),
                row_list(&rows)
            );
            self.ask(
                Purpose::Reason(action, rows, Box::new(explained)),
                &title,
                "",
                reasons.clone(),
            );
        } else {
            self.send(Request::Decide(
                rows,
                Box::new(explained),
                Decision {
                    action,
                    reason: String::new(),
                    note: String::new(),
                },
            ));
        }
    }

    fn ask_for_note(&mut self) {
        let (Some(explained), Some(snapshot)) = (self.drawn_trace(), self.snapshot.clone()) else {
            return;
        };
        let title = format!("Note on row {}", grouped(explained.trace.row));
        let note = snapshot.history.note(explained.trace.row - 1);
        self.ask(Purpose::Note(Box::new(explained)), &title, note, []);
    }

    fn ask_where_to_export(&mut self, all: bool) {
        let opening = &self.setup.opening;
        let name = if opening.demo {
            review::Sample::NAME.into()
        } else {
            opening
                .job
                .path
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
        };
        let stem = name
            .split('.')
            .next()
            .filter(|stem| !["", "-"].contains(stem))
            .unwrap_or("table");
        let (title, ending) = if all {
            ("Export every row to", "labelled")
        } else {
            ("Export the decided rows to", "decisions")
        };
        self.ask(
            Purpose::Export {
                all,
                confirmed: None,
            },
            title,
            &format!("{stem}-{ending}.csv"),
            [],
        );
    }

    fn copy(&mut self) -> Option<Effect> {
        let explained = self.drawn_trace()?;
        let snapshot = self.snapshot.clone()?;
        let table = &snapshot.analysis.frame().table;
        let names = tab_separated(table.names.iter().map(String::as_str));
        let cells = tab_separated(table.row(explained.trace.row - 1));
        self.message = (
            format!("Copied row {} and its reason", grouped(explained.trace.row)),
            false,
        );
        Some(Effect::Copy(format!(
            "{names}\n{cells}\nRow {}, score {:.2}: {}",
            explained.trace.row,
            explained.trace.outcome.score,
            inert(&explained.explanation)
        )))
    }

    pub fn submit(&mut self, prompt: Prompt) {
        let text = prompt.input.value().trim().to_owned();
        let request = match prompt.purpose {
            Purpose::Reason(action, rows, explained) => Request::Decide(
                rows,
                explained,
                Decision {
                    action,
                    reason: text,
                    note: String::new(),
                },
            ),
            Purpose::Note(explained) => Request::Decide(
                vec![explained.trace.row - 1],
                explained,
                Decision {
                    action: review::Action::Note,
                    reason: String::new(),
                    note: text,
                },
            ),
            Purpose::Search => Request::Search(text),
            Purpose::Filter if text.is_empty() => Request::Show(Filter::All),
            Purpose::Filter => Request::Filter(text),
            Purpose::GoTo => match text.replace(',', "").parse() {
                Ok(number) => Request::GoTo(number),
                Err(_) => return self.complain("give a row's number, such as 8213"),
            },
            Purpose::Role(column) => {
                match ROLES
                    .into_iter()
                    .find(|role| !text.is_empty() && role.name().starts_with(&text.to_lowercase()))
                {
                    Some(role) => Request::SetRole(column, role),
                    None => {
                        return self.complain("pick a role with the arrow keys, or type its name");
                    }
                }
            }
            Purpose::Export { all, confirmed } => {
                let home = text
                    .strip_prefix("~/")
                    .zip(directories::BaseDirs::new())
                    .map(|(rest, folders)| folders.home_dir().join(rest));
                let path = home.unwrap_or_else(|| text.clone().into());
                match output::check(&path, &self.setup.inputs) {
                    _ if text.is_empty() || text == "-" => {
                        return self.complain("give the name of a file");
                    }
                    Err(error) => return self.complain(format!("{error:#}")),
                    Ok(()) if holds_something_else(&path) && confirmed.as_ref() != Some(&text) => {
                        return self.ask(
                            Purpose::Export {
                                all,
                                confirmed: Some(text.clone()),
                            },
                            "That file exists: Enter replaces it",
                            &text,
                            [],
                        );
                    }
                    Ok(()) => Request::Export {
                        path,
                        all,
                        style: self.setup.style,
                    },
                }
            }
        };
        if matches!(
            request,
            Request::Search(_) | Request::Filter(_) | Request::Show(_) | Request::GoTo(_)
        ) && self.view != View::Debate
        {
            self.view = View::Triage;
        }
        self.send(request);
    }
}

fn moved(place: usize, action: Action, page: usize) -> usize {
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

/// Whether a file exists that is not an earlier export.
fn holds_something_else(path: &Path) -> bool {
    path.is_file()
        && !first_line(path)
            .is_some_and(|header| header.contains(",mad_score,mad_p_value,mad_explanation"))
}

fn first_line(path: &Path) -> Option<String> {
    BufReader::new(std::fs::File::open(path).ok()?.take(1 << 20))
        .lines()
        .next()?
        .ok()
}

fn tab_separated<'a>(cells: impl Iterator<Item = &'a str>) -> String {
    cells
        .map(|cell| defused(&inert(cell)).into_owned())
        .collect::<Vec<_>>()
        .join("\t")
}

fn nudge(setting: &mut f64, steps: isize) {
    *setting = (*setting + 0.25 * steps as f64).max(0.0);
}
