//! What the worker does for each request.

mod casework;
mod listing;

use std::sync::Arc;
use std::sync::mpsc::Sender;

use anyhow::{Result, ensure};

use super::Event;
use super::snapshot::{Detail, Overview, Snapshot, TableFacts};
use super::worker::{Reply, Request, Start, Update};
use listing::{Listing, Then};
use mad_base::note::{self, Topic};
use mad_base::progress::Progress;
use mad_base::text::{capitalised, clip, counted, grouped, row_list};
use mad_engine::explain::ExplainedTrace;
use mad_engine::features::Role;
use mad_review::{Action, Decision, Filter, Fitting, Holder, Opened, Order, Origin, Review, Unit};

/// Rows within this many places of the cursor get their scores checked by a full debate.
const AROUND: usize = 100;

/// The review behind the screen, and the view that the screen has of it.
pub struct Backend {
    opened: Opened,
    review: Review,
    facts: Arc<TableFacts>,
    listing: Listing,
    /// A row, and which of its histories was asked for.
    chosen_history: (usize, usize),
    latest: Option<Arc<Snapshot>>,
    events: Sender<Event>,
}

impl Backend {
    pub fn open(start: Start, progress: &Progress, events: Sender<Event>) -> Result<Self> {
        let mut opened = start.options.open(progress)?;
        let review = opened.review(Fitting::Usual, progress)?;
        let frame = review.analysis().frame();
        let mut listing = Listing::new(start.unit);
        listing.run_past_flags(&review);
        if let Some(text) = &start.filter {
            let filter = Filter::parse(text, frame)?;
            count_entries(&review, &filter, start.unit)?;
            listing.show(filter);
        }
        let facts = Arc::new(TableFacts::new(&review));
        let mut backend = Self {
            opened,
            review,
            facts,
            listing,
            chosen_history: (0, 0),
            latest: None,
            events,
        };
        backend.publish(Then::Top, None)?;
        backend.reply(Reply::Done(Ok(backend.greeting())));
        Ok(backend)
    }

    /// The note that matters most, or else where the notes and the decisions are.
    fn greeting(&self) -> String {
        let notes = self.review.notes();
        let whereabouts = self.opened.whereabouts();
        match self
            .opened
            .notes
            .iter()
            .chain(&notes)
            .rfind(|note| note.topic == Topic::Pressing)
        {
            Some(pressing) => pressing.text.clone(),
            None if notes.is_empty() => whereabouts.into(),
            None => format!(
                "{} in the Table view; {whereabouts}",
                counted(notes.len(), "note")
            ),
        }
    }

    /// The notes, and then the lines that were left out.
    fn notes(&self) -> Vec<String> {
        const MOST_LINES: usize = 300;
        let mut notes = note::texts(&[self.review.notes(), self.opened.notes.clone()].concat());
        let left_out = &self.review.analysis().frame().table.left_out;
        notes.extend(
            left_out
                .most_telling(MOST_LINES)
                .iter()
                .map(|lines| format!("not a row: {lines}")),
        );
        if left_out.all().len() > MOST_LINES {
            notes.push("mad inspect lists the other lines that are not rows".into());
        }
        notes
    }

    pub fn reply(&self, reply: Reply) {
        // The screen is gone only when we are quitting.
        self.events.send(Event::Reply(reply)).ok();
    }

    /// Takes in what other reviewers have written. Returns what this one should know of it.
    pub fn poll(&mut self) -> Result<Vec<String>> {
        if self.review.refresh()? {
            self.publish(Then::Stay, None)?;
        }
        Ok(self.review.take_news())
    }

    /// Returns the line to show.
    pub fn serve(&mut self, request: Request, progress: &Progress) -> Result<String> {
        let message = self.perform(request, progress)?;
        let news = self.review.take_news();
        if news.is_empty() {
            let doubts = self.review.take_doubts();
            let brief = message.split(';').next().unwrap_or_default();
            return Ok(doubts.map_or(message.clone(), |doubts| format!("{brief}; {doubts}")));
        }
        self.publish(Then::Stay, None)?;
        Ok(news.join("; "))
    }

    fn perform(&mut self, request: Request, progress: &Progress) -> Result<String> {
        let encoded = self.review.analysis().encoded().clone();
        let frame = &encoded.frame;
        match request {
            Request::Look(row) => self.look(row),
            Request::History(row, choice) => {
                self.chosen_history = (row, choice);
                self.look(row)
            }
            Request::Recall(index) => {
                let trace = self
                    .review
                    .stored_trace(&self.review.history().entries[index])?;
                self.reply(Reply::Recalled(index, Box::new(trace)));
                Ok(String::new())
            }
            Request::Decide(rows, shown, decision) => self.decide(&rows, *shown, &decision),
            Request::Undo => self
                .review
                .undo()
                .and_then(|rows| self.amended(Action::Undo, &rows)),
            Request::Redo => self
                .review
                .redo()
                .and_then(|rows| self.amended(Action::Redo, &rows)),

            Request::Search(text) => self.show(Filter::search(&text, frame)),
            Request::Show(filter) => self.show(filter),
            Request::ShowSubtotal(subtotal) => self.show(subtotal.filter(frame)?),
            Request::Widen => {
                let was_a_case = self
                    .listing
                    .widen()
                    .is_some_and(|left| left.origin == Origin::Case);
                self.move_cursor(if was_a_case { Then::Stay } else { Then::Top })
            }
            Request::Order(order) => {
                self.listing.order = order;
                self.move_cursor(Then::Top)
            }
            Request::Period(choice) => self.set_period(choice),
            Request::SwitchUnit => self.switch_unit(),
            Request::GoTo(number) => self.move_cursor(Then::Row(frame.table.row_index(number)?)),
            Request::LookAlikes(row) => self.select_look_alikes(row),
            Request::OpenCase(row) => self.open_case(row),
            Request::Sample(size) => self.sample(size),
            Request::AddRule(rule) => self.add_rule(rule),
            Request::WithdrawRule(id) => self.withdraw_rule(id),
            Request::Adjust(params, enabled) => {
                let before = self.review.standing();
                let adjusted = self.review.adjust(params, enabled, progress);
                self.publish(Then::Stay, None).and(adjusted)?;
                Ok(format!(
                    "Debated again: {}",
                    self.review.changes_since(&before)
                ))
            }
            Request::SetRole(column, role) => self.set_role(column, role, progress),
            Request::Train => {
                self.refit(Fitting::OnDecisions, progress)?;
                let agents = self.review.analysis().model().agents();
                Ok(format!("Fitted on the decisions: {}", agents.join(", ")))
            }
            Request::Export { path, all, style } => self.export(&path, all, style, progress),
            Request::Report(path) => self.report(&path),
        }
    }

    fn look(&mut self, row: usize) -> Result<String> {
        self.listing.row = row;
        if let Some(detail) = self.detail()? {
            self.reply(Reply::Detail(Box::new(detail)));
        }
        Ok(String::new())
    }

    fn move_cursor(&mut self, then: Then) -> Result<String> {
        self.publish(then, None).map(|()| String::new())
    }

    fn switch_unit(&mut self) -> Result<String> {
        ensure!(
            !self.review.cases().is_empty(),
            "no rows of this table form a case"
        );
        ensure!(
            !self.listing.filter().is_by_row(),
            "these rows are decided one by one; go back to the queue first"
        );
        let (unit, message) = match self.listing.preferred_unit {
            Unit::Cases => (Unit::Rows, "The queue lists rows"),
            Unit::Rows => (Unit::Cases, "The queue lists cases"),
        };
        self.listing.preferred_unit = unit;
        self.publish(Then::Stay, None).map(|()| message.into())
    }

    fn decide(
        &mut self,
        rows: &[usize],
        shown: ExplainedTrace,
        decision: &Decision,
    ) -> Result<String> {
        let row = shown.trace.row - 1;
        let before = self.review.standing();
        let is_change = rows
            .iter()
            .all(|&row| self.review.history().decision(row).is_some());
        self.review.decide(rows, shown, decision)?;
        self.review.refresh()?;
        if decision.action == Action::Note {
            return self.publish(Then::Stay, None).map(|()| "Note saved".into());
        }
        let finished = self.listing.leave_finished(&self.review);
        let ran_past = if self.listing.run_past_flags(&self.review) {
            "every flagged row is decided, so the queue runs on; "
        } else {
            ""
        };
        self.publish(
            if is_change {
                Then::Stay
            } else {
                Then::After(row)
            },
            Some(Vec::new()),
        )?;
        if finished == Some(Origin::Sample) {
            return Ok(self.review.sampling().statement());
        }
        let news = self
            .new_proposal(rows)
            .unwrap_or_else(|| self.review.changes_since(&before));
        Ok(format!(
            "{} {}: {ran_past}{news}",
            capitalised(decision.action.past()),
            row_list(rows)
        ))
    }

    fn amended(&mut self, action: Action, rows: &[usize]) -> Result<String> {
        ensure!(!rows.is_empty(), "there is nothing to {}", action.name());
        self.review.refresh()?;
        self.publish(Then::Row(rows[rows.len() - 1]), None)?;
        Ok(format!(
            "{} the step on {}",
            capitalised(action.past()),
            row_list(rows)
        ))
    }

    fn show(&mut self, filter: Filter) -> Result<String> {
        let count = count_entries(&self.review, &filter, self.listing.unit_under(&filter))?;
        self.listing.show(filter);
        self.publish(Then::Top, None).map(|()| count)
    }

    fn set_role(&mut self, column: usize, role: Role, progress: &Progress) -> Result<String> {
        let job = &mut self.opened.options.job;
        ensure!(
            job.model.is_none(),
            "the model fixes the columns' roles; fit a new one to change them"
        );
        let name = self.review.analysis().frame().table.names[column].clone();
        let before = job.description.clone();
        let roles = &mut job.description.roles;
        roles.forget(&name);

        match role {
            Role::Number => roles.number.push(name.clone()),
            Role::Category => roles.category.push(name.clone()),
            Role::Date => roles.date.push(name.clone()),
            Role::Id => roles.id = Some(name.clone()),
            Role::Label => roles.label = Some(name.clone()),
            Role::Ignored | Role::Text | Role::Constant => roles.ignore.push(name.clone()),
        }
        self.refit(Fitting::Usual, progress)
            .inspect_err(|_| self.opened.options.job.description = before)?;
        Ok(format!(
            "{} is now {}; fitted again, {} flagged",
            clip(&name, 40),
            role.name(),
            grouped(self.review.ranking().flagged)
        ))
    }

    fn refit(&mut self, fitting: Fitting, progress: &Progress) -> Result<()> {
        self.opened.options.job.settings.params = self.review.analysis().state().params;
        self.review
            .continue_as(self.opened.review(fitting, progress)?);
        self.facts = Arc::new(TableFacts::new(&self.review));
        self.listing.run_past_flags(&self.review);
        self.publish(Then::Top, None)
    }

    fn detail(&mut self) -> Result<Option<Detail>> {
        let Some(snapshot) = self.latest.clone() else {
            return Ok(None);
        };
        let row = self.listing.row;
        let place = snapshot
            .queue
            .iter()
            .position(|&other| other as usize == row)
            .unwrap_or(0);
        let around: Vec<usize> = snapshot
            .queue
            .iter()
            .skip(place.saturating_sub(AROUND))
            .take(2 * AROUND)
            .map(|&row| row as usize)
            .collect();
        let (chosen_for, choice) = self.chosen_history;
        let choice = if chosen_for == row { choice } else { 0 };
        let detail = Detail::new(&mut self.review, &snapshot, row, choice, &around)?;
        let is_open = self.review.history().decision(row).is_none();
        let held_by = self
            .review
            .hold(row, snapshot.unit)
            .err()
            .filter(|_| is_open)
            .map(|Holder(name)| name);
        Ok(Some(Detail { held_by, ..detail }))
    }

    fn publish(&mut self, then: Then, selection: Option<Vec<usize>>) -> Result<()> {
        let review = &self.review;
        let before = self.latest.as_ref().map_or(&[][..], |latest| &latest.queue);
        let (queue, cursor) = self.listing.update(review, then, before);
        let snapshot = Arc::new(Snapshot {
            version: self.latest.as_ref().map_or(0, |latest| latest.version + 1),
            analysis: review.analysis().clone(),
            history: review.history().clone(),
            ranking: review.ranking().clone(),
            cases: review.cases().clone(),
            rules: review.rules().clone(),
            period: review.period().clone(),
            filter: self.listing.filter().clone(),
            order: self.listing.order,
            unit: self.listing.unit(),
            notes: self.notes(),
            facts: self.facts.clone(),
            overview: Overview::new(review),
            queue,
        });
        let options = &self.opened.options;
        let farewell = review.farewell(options);
        self.latest = Some(snapshot.clone());
        let detail = self.detail()?;
        self.reply(Reply::Changed(Box::new(Update {
            snapshot,
            detail,
            cursor,
            selection,
            farewell,
        })));
        Ok(())
    }
}

/// How much a filter takes, in words. One that takes nothing is refused.
fn count_entries(review: &Review, filter: &Filter, unit: Unit) -> Result<String> {
    let rows = review.queue(filter, Order::Score, Unit::Rows).len();
    let remarks: String = filter
        .remarks
        .iter()
        .map(|remark| format!("; {remark}"))
        .collect();
    ensure!(rows > 0, "no rows for {}{remarks}", clip(&filter.name, 40));
    let count = match review.queue(filter, Order::Score, unit).len() {
        entries if entries == rows => counted(rows, "row"),
        entries => format!("{} in {}", counted(rows, "row"), counted(entries, "case")),
    };
    Ok(count + &remarks)
}
