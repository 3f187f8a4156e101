//! The keys of the history, the rules, the sample and the Findings view.

use super::actions::moved;
use super::app::{App, Cursor, Overlay, View};
use super::keymap::Action;
use super::prompt::Purpose;
use super::snapshot::Listed;
use super::worker::Request;
use mad_base::text::clip;
use mad_engine::explain::RowHistory;
use mad_review::{Filter, Origin, RuleSource};

const RULE_KINDS: [&str; 2] = [
    "expected: these rows leave the queue",
    "watch: these rows are always flagged",
];
const SAMPLE_SIZES: [&str; 2] = [
    "59: if none is escalated, at most 5% of the rest are anomalies",
    "299: if none is escalated, at most 1%",
];

impl App {
    fn row_history(&self) -> Option<&RowHistory> {
        self.shown()?.row_history.as_ref()
    }

    pub fn toggle_history(&mut self) {
        if self.overlay == Some(Overlay::History) {
            self.overlay = None;
        } else if self.row_history().is_some() {
            self.switch_to(View::Triage);
            self.overlay = Some(Overlay::History);
            self.history_cursor = None;
        } else if self.shown().is_some() {
            self.complain(
                "this row has no entity or time to follow; name one with --entity or --time",
            );
        }
    }

    /// The cursor of the full history, which starts on the row itself.
    pub fn place_in_history(&mut self) -> Option<&mut Cursor> {
        let place = self.row_history()?.timeline.own;
        let top = place.saturating_sub(self.drawn.page / 3);
        Some(self.history_cursor.get_or_insert(Cursor { place, top }))
    }

    pub fn move_in_history(&mut self, action: Action) -> Option<()> {
        let last = self.row_history()?.timeline.rows.len() - 1;
        let page = self.drawn.page;
        let cursor = self.place_in_history()?;
        cursor.place = moved(cursor.place, action, page).min(last);
        Some(())
    }

    pub fn turn_to_history(&mut self, steps: isize) -> Option<()> {
        let RowHistory {
            choice, choices, ..
        } = *self.row_history()?;
        let choice = (choice as isize + steps).rem_euclid(choices as isize);
        self.send(Request::History(self.row()?, choice as usize));
        Some(())
    }

    pub fn go_to_row_in_history(&mut self) -> Option<()> {
        let place = self.place_in_history()?.place;
        let row = *self.row_history()?.timeline.rows.get(place)?;
        self.overlay = None;
        self.send(Request::GoTo(row as usize + 1));
        Some(())
    }

    pub fn ask_for_rule(&mut self) {
        let origin = match self.finding_under_cursor() {
            Some(Listed::Proposal(proposal)) => Some(proposal.filter.origin.clone()),
            _ => self
                .snapshot
                .as_ref()
                .map(|snapshot| snapshot.filter.origin.clone()),
        };
        match origin {
            Some(Origin::Written(condition)) => {
                let title = format!("A rule for {}", clip(&condition, 200));
                let mut kinds = Vec::from(RULE_KINDS.map(String::from));
                let span = self.snapshot.as_ref().and_then(|snapshot| snapshot.period.span);
                kinds.extend(span.map(|span| format!("expected until {}", span.to)));
                self.ask(Purpose::RuleKind(condition), &title, "", kinds);
            }
            _ => self.complain(format!(
                "a rule is made from a filter; press {} and give one, such as vendor = Acme and amount < 5000",
                self.setup.keymap.label(Action::Filter)
            )),
        }
    }

    pub fn ask_for_sample(&mut self) {
        if self
            .snapshot
            .as_ref()
            .is_some_and(|snapshot| snapshot.overview.has_unfinished_sample)
        {
            // The open draw is taken up again, whatever size is asked for.
            return self.send_for_queue(Request::Sample(1));
        }
        let title = "Draw how many rows at random? All must then be decided";
        self.ask(Purpose::Sample, title, "", SAMPLE_SIZES.map(String::from));
    }

    fn finding_under_cursor(&self) -> Option<Listed<'_>> {
        let snapshot = self
            .snapshot
            .as_ref()
            .filter(|_| self.view == View::Findings)?;
        snapshot
            .findings()
            .get(self.cursors[View::Findings as usize].place)
            .copied()
    }

    pub fn show_finding(&mut self) -> Option<()> {
        let count = self.snapshot.as_ref()?.analysis.rows();
        let request = match self.finding_under_cursor()? {
            Listed::Kind(subtotal) | Listed::Entity(subtotal) => {
                Request::ShowSubtotal(subtotal.clone())
            }
            Listed::Change(_, change) => Request::Show(Filter::of_rows(
                &change.value,
                Origin::Change,
                &change.rows,
                count,
            )),
            Listed::Gone(gone) => {
                self.complain(format!(
                    "this row is no longer in the table: {}",
                    gone.text()
                ));
                return None;
            }
            Listed::Proposal(proposal) => Request::Show(proposal.filter.clone()),
            Listed::Routine(routine) => Request::Show(Filter::of_rows(
                &routine.name,
                Origin::Routine,
                &routine.rows,
                count,
            )),
            Listed::Rule(applied) => Request::Show(Filter::of_rows(
                &applied.kept.rule.condition,
                Origin::Rule,
                &applied.rows,
                count,
            )),
        };
        self.send_for_queue(request);
        Some(())
    }

    pub fn withdraw_rule(&mut self) {
        let Some(Listed::Rule(applied)) = self.finding_under_cursor() else {
            return self.complain("move to a rule in the Findings view first");
        };
        match applied.kept.home.clone() {
            RuleSource::Store { id, .. } => self.send(Request::WithdrawRule(id)),
            home => self.complain(format!("this is {home}; take it out of that file")),
        }
    }
}
