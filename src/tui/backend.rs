//! What the worker does for each request.

use std::sync::Arc;
use std::sync::mpsc::Sender;

use anyhow::{Result, ensure};

use super::Event;
use super::snapshot::{Detail, Overview, Snapshot, column_facts};
use super::worker::{Move, Reply, Request, Update};
use crate::explain::{ExplainedTrace, Twins, look_alikes};
use crate::features::Role;
use crate::note::{self, Topic};
use crate::output;
use crate::progress::Progress;
use crate::report::export;
use crate::review::{Action, Decision, Filter, Fitting, Holder, Opened, Opening, Order, Review};
use crate::table::display_name;
use crate::text::row_list;
use crate::text::{clip, counted, grouped};

/// Rows within this many places of the cursor get their scores checked by a full debate.
const AROUND: usize = 100;

/// The review behind the screen, and the view that the screen has of it.
pub struct Backend {
    opened: Opened,
    review: Review,
    twins: Twins,
    columns: Arc<Vec<(usize, String)>>,
    filter: Filter,
    /// What to go back to after a search or a selection.
    named_filter: Filter,
    order: Order,
    latest: Option<Arc<Snapshot>>,
    row: usize,

    events: Sender<Event>,
}

/// Where the cursor goes after a change.
#[derive(Clone, Copy)]
enum Then {
    Stay,
    Top,
    Row(usize),
    /// On from a row that was just decided.
    After(usize),
}

impl Backend {
    pub fn open(opening: Opening, progress: &Progress, events: Sender<Event>) -> Result<Self> {
        let mut opened = opening.open(progress)?;
        let review = opened.review(Fitting::Usual, progress)?;
        let filter = if review.ranking().flagged > 0 {
            Filter::Flagged
        } else {
            Filter::All
        };
        let twins = Twins::new(review.analysis().frame());
        let columns = Arc::new(column_facts(review.analysis().frame()));

        let mut backend = Self {
            opened,
            review,
            twins,
            columns,
            named_filter: filter.clone(),
            filter,
            order: Order::Score,
            latest: None,
            row: 0,
            events,
        };
        backend.run_past_flags();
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
        let before = self.review.standing();
        match request {
            Request::Look(row) => {
                self.row = row;
                if let Some(detail) = self.detail()? {
                    self.reply(Reply::Detail(Box::new(detail)));
                }
            }
            Request::Recall(index) => self.reply(Reply::Recalled(
                index,
                Box::new(
                    self.review
                        .stored_trace(&self.review.history().entries[index])?,
                ),
            )),
            Request::Decide(rows, shown, decision) => return self.decide(&rows, *shown, &decision),
            Request::Undo => {
                return self
                    .review
                    .undo()
                    .and_then(|rows| self.amended(Action::Undo, &rows));
            }
            Request::Redo => {
                return self
                    .review
                    .redo()
                    .and_then(|rows| self.amended(Action::Redo, &rows));
            }
            Request::Filter(text) => return self.show(Filter::parse(&text, frame)?),
            Request::Search(text) if text.is_empty() => {
                return self.show(self.named_filter.clone());
            }
            Request::Search(text) => return self.show(Filter::search(&text, frame)),
            Request::Show(filter) => return self.show(filter),
            Request::Order(order) => {
                self.order = order;
                self.publish(Then::Top, None)?;
            }
            Request::GoTo(number) => {
                self.publish(Then::Row(frame.table.row_index(number)?), None)?
            }
            Request::LookAlikes(row) => return self.select_look_alikes(row),
            Request::Adjust(params, enabled) => {
                let adjusted = self.review.adjust(params, enabled, progress);
                self.publish(Then::Stay, None).and(adjusted)?;
                return Ok(format!(
                    "Debated again: {}",
                    self.review.changes_since(&before)
                ));
            }
            Request::SetRole(column, role) => return self.set_role(column, role, progress),
            Request::Train => {
                self.refit(Fitting::OnDecisions, progress)?;
                return Ok(format!(
                    "Fitted on the decisions: {}",
                    self.review.analysis().model().agents().join(", ")
                ));
            }
            Request::Export { path, all, style } => {
                output::check(
                    &path,
                    &[
                        self.opened.opening.job.path.clone(),
                        self.opened.store_path.clone(),
                    ],
                )?;
                if self.review.refresh()? {
                    self.publish(Then::Stay, None)?;
                }
                let analysis = all
                    .then(|| self.review.analysis().settled(progress))
                    .transpose()?;
                let rows = output::write(Some(&path), |out| {
                    export::write(
                        out,
                        &frame.table,
                        self.review.history(),
                        analysis.as_ref(),
                        style,
                    )
                })?;
                return Ok(format!(
                    "Exported {} to {}",
                    counted(rows, "row"),
                    display_name(&path)
                ));
            }
        }
        Ok(String::new())
    }

    fn decide(
        &mut self,
        rows: &[usize],
        shown: ExplainedTrace,
        decision: &Decision,
    ) -> Result<String> {
        let row = shown.trace.row - 1;
        let before = self.review.standing();
        let mut traces = self.review.explain_all(
            &rows
                .iter()
                .copied()
                .filter(|&other| other != row)
                .collect::<Vec<_>>(),
        )?;
        traces.extend(rows.contains(&row).then_some(shown));
        let is_change = rows == [row] && self.review.history().decision(row).is_some();
        self.review.record(&traces, decision)?;
        self.review.refresh()?;
        if decision.action == Action::Note {
            return self.publish(Then::Stay, None).map(|()| "Note saved".into());
        }
        if matches!(self.filter, Filter::LookAlikes(_)) {
            self.filter = self.named_filter.clone();
        }
        let ran_past = if self.run_past_flags() {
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
        Ok(format!(
            "{} {}: {ran_past}{}",
            capitalised(decision.action.past()),
            row_list(rows),
            self.review.changes_since(&before)
        ))
    }

    fn run_past_flags(&mut self) -> bool {
        let ranking = &self.review.ranking();
        let history = &self.review.history();
        let all_decided = history
            .standing()
            .filter(|(row, _)| ranking.is_flagged[*row])
            .count()
            == ranking.flagged;
        let runs_on = matches!(self.filter, Filter::Flagged) && all_decided;
        if runs_on {
            self.filter = Filter::All;
            self.named_filter = Filter::All;
        }
        runs_on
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
        let count = self.review.queue(&filter, Order::Score, &self.twins).len();
        ensure!(count > 0, "no rows for {}", clip(filter.name(), 40));
        if filter.is_named() {
            self.named_filter = filter.clone();
        }
        self.filter = filter;
        self.publish(Then::Top, None)
            .map(|()| counted(count, "row"))
    }

    fn select_look_alikes(&mut self, row: usize) -> Result<String> {
        let mut rows = look_alikes(self.review.analysis().matrix(), row);
        rows.retain(|&other| self.review.history().decision(other).is_none());
        ensure!(!rows.is_empty(), "no open row is much like this one");
        rows.extend(self.review.history().decision(row).is_none().then_some(row));
        let mut picked = vec![false; self.review.analysis().rows()];
        for &row in rows.iter().chain([&row]) {
            picked[row] = true;
        }
        self.filter = Filter::LookAlikes(Arc::new(picked));
        let message = format!(
            "{} selected: decide them together, or leave some out first",
            counted(rows.len(), "row")
        );
        self.publish(Then::Stay, Some(rows)).map(|()| message)
    }

    fn set_role(&mut self, column: usize, role: Role, progress: &Progress) -> Result<String> {
        let job = &mut self.opened.opening.job;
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
            .inspect_err(|_| self.opened.opening.job.description = before)?;
        Ok(format!(
            "{} is now {}; fitted again, {} flagged",
            clip(&name, 40),
            role.name(),
            grouped(self.review.ranking().flagged)
        ))
    }

    fn refit(&mut self, fitting: Fitting, progress: &Progress) -> Result<()> {
        self.opened.opening.job.settings.params = self.review.analysis().state().params;
        self.review
            .continue_as(self.opened.review(fitting, progress)?);
        let frame = &self.review.analysis().frame();
        self.twins = Twins::new(frame);
        self.columns = Arc::new(column_facts(frame));

        self.run_past_flags();
        self.publish(Then::Top, None)
    }

    fn detail(&mut self) -> Result<Option<Detail>> {
        let Some(snapshot) = self.latest.clone() else {
            return Ok(None);
        };
        let place = snapshot
            .queue
            .iter()
            .position(|&row| row as usize == self.row)
            .unwrap_or(0);
        let around: Vec<usize> = snapshot
            .queue
            .iter()
            .skip(place.saturating_sub(AROUND))
            .take(2 * AROUND)
            .map(|&row| row as usize)
            .collect();
        let detail = Detail::new(
            &mut self.review,
            &self.twins,
            snapshot.version,
            self.row,
            &around,
        )?;
        let is_open = self.review.history().decision(self.row).is_none();
        let held_by = self
            .review
            .hold(self.row)
            .err()
            .filter(|_| is_open)
            .map(|Holder(name)| name);
        Ok(Some(Detail { held_by, ..detail }))
    }

    /// The first open row of the queue that no one else has before them.
    fn first_free(&mut self, queue: &[u32]) -> Option<usize> {
        self.review
            .hold_first(queue.iter().map(|&row| row as usize))
    }

    fn top(&mut self, queue: &[u32]) -> usize {
        self.first_free(queue)
            .or(queue.first().map(|&row| row as usize))
            .unwrap_or(self.row)
    }

    fn cursor_after(&mut self, then: Then, queue: &[u32]) -> Option<Move> {
        Some(match then {
            Then::Stay => return None,
            Then::Top => Move {
                to: self.top(queue),
                from: None,
            },
            Then::Row(row) => Move {
                to: row,
                from: None,
            },
            Then::After(row) if self.order == Order::Score => Move {
                to: self.first_free(queue).unwrap_or(row),
                from: Some(row),
            },
            Then::After(row) => {
                let before = self.latest.clone()?;
                let place = before
                    .queue
                    .iter()
                    .position(|&other| other as usize == row)
                    .unwrap_or(before.queue.len());
                Move {
                    to: self
                        .first_free(&before.queue[place..])
                        .unwrap_or_else(|| self.top(queue)),
                    from: Some(row),
                }
            }
        })
    }

    /// Whether a row comes before the one under the cursor.
    fn is_above(&self, other: usize) -> bool {
        let ranking = self.review.ranking();
        match self.order {
            Order::Score => ranking.scores[other] >= ranking.scores[self.row],
            Order::Disagreement => ranking.disagreements[other] >= ranking.disagreements[self.row],
            Order::Row => other < self.row,
        }
    }

    fn publish(&mut self, then: Then, selection: Option<Vec<usize>>) -> Result<()> {
        let mut queue = self.review.queue(&self.filter, self.order, &self.twins);
        let cursor = self.cursor_after(then, &queue);
        self.row = cursor.map_or(self.row, |cursor| cursor.to);
        // The row under the cursor stays listed even if the filter no longer takes it.
        if !queue.contains(&(self.row as u32)) {
            queue.insert(
                queue.partition_point(|&other| self.is_above(other as usize)),
                self.row as u32,
            );
        }
        let review = &self.review;
        let snapshot = Arc::new(Snapshot {
            version: self.latest.as_ref().map_or(0, |latest| latest.version + 1),
            analysis: review.analysis().clone(),
            history: review.history().clone(),
            ranking: review.ranking().clone(),
            filter: self.filter.clone(),
            order: self.order,
            notes: note::texts(&[review.notes(), self.opened.notes.clone()].concat()),
            columns: self.columns.clone(),
            overview: Overview::new(review),
            queue,
        });
        let opening = &self.opened.opening;
        let farewell = review.farewell(&opening.job.path, opening.store.as_deref(), opening.demo);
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

fn capitalised(word: &str) -> String {
    word[..1].to_uppercase() + &word[1..]
}
