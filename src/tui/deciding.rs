//! The keys that decide, note or copy what is on screen.

use std::time::Instant;

use super::app::{App, Effect, Overlay, View};
use super::prompt::Purpose;
use super::worker::Request;
use mad_base::text::{counted, grouped, inert, row_list};
use mad_engine::explain::ExplainedTrace;
use mad_review::{self, Decision};
use mad_table::output::defused;

impl App {
    /// The rows that a decision is on, when `row` is shown.
    fn rows_to_decide(&self, row: usize) -> Vec<usize> {
        match self.shown() {
            Some(detail) if self.view != View::Log && self.selection.is_empty() => {
                detail.rows.clone()
            }
            _ if self.view != View::Log => self.selection.iter().copied().collect(),
            _ => vec![row],
        }
    }

    fn count_unseen(&self, shown: usize) -> usize {
        let Some(snapshot) = self.snapshot.as_ref().filter(|_| self.view != View::Log) else {
            return 0;
        };
        let lines = self.selection.iter().map(|&row| snapshot.line_of(row));
        lines
            .filter(|line| *line != snapshot.line_of(shown) && !self.drawn.listed.contains(line))
            .count()
    }

    /// Adds the entry under the cursor to the selection, or takes it out.
    pub fn toggle_selection(&mut self) {
        if let (Some(snapshot), Some(row)) = (&self.snapshot, self.row()) {
            self.selection =
                &self.selection ^ &snapshot.entries().rows_with(row).into_iter().collect();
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

    pub fn decide(&mut self, action: mad_review::Action, with_reason: bool, at: Instant) {
        let is_early = self.is_writing() || self.drawn.fresh_since.is_none_or(|since| at < since);
        let explained = match self.drawn_trace() {
            None if matches!(self.view, View::Agents | View::Table | View::Findings)
                || matches!(self.overlay, Some(Overlay::Help | Overlay::History)) =>
            {
                return self.complain("no row is shown here; decide in the Triage view");
            }
            Some(explained) if !is_early => explained,
            _ => {
                return self
                    .complain("that key came before the row was shown, so nothing was decided");
            }
        };
        let rows = self.rows_to_decide(explained.trace.row - 1);
        let unseen = self.count_unseen(explained.trace.row - 1);
        if unseen > 0 {
            self.complain(format!(
                "the selection has {} not yet shown; page through it first",
                counted(unseen, "row")
            ));
        } else if with_reason {
            let preferences = &self.setup.preferences;
            let reasons = if action == mad_review::Action::Escalate {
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

    pub fn ask_for_note(&mut self) {
        let (Some(explained), Some(snapshot)) = (self.drawn_trace(), self.snapshot.clone()) else {
            return;
        };
        let title = format!("Note on row {}", grouped(explained.trace.row));
        let note = snapshot.history.note(explained.trace.row - 1);
        self.ask(Purpose::Note(Box::new(explained)), &title, note, []);
    }

    pub fn copy(&mut self) -> Option<Effect> {
        let explained = self.drawn_trace()?;
        let snapshot = self.snapshot.clone()?;
        let table = &snapshot.analysis.frame().table;
        let names = tab_separated(table.names.iter().map(String::as_str));
        let cells = tab_separated(table.row(explained.trace.row - 1));

        Some(Effect::Copy(format!(
            "{names}\n{cells}\nRow {}, score {:.2}: {}",
            explained.trace.row,
            explained.trace.outcome.score,
            inert(&explained.explanation)
        )))
    }
}

fn tab_separated<'a>(cells: impl Iterator<Item = &'a str>) -> String {
    cells
        .map(|cell| defused(&inert(cell)).into_owned())
        .collect::<Vec<_>>()
        .join("\t")
}
