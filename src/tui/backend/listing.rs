//! What the queue lists, and where its cursor goes.

use crate::tui::worker::Move;
use mad_review::{Filter, Order, Origin, Review, State, Unit};

/// Where the cursor goes after a change.
#[derive(Clone, Copy)]
pub enum Then {
    Stay,
    Top,
    Row(usize),
    /// On from a row that was just decided.
    After(usize),
}

/// The reviewer's view of the queue.
pub struct Listing {
    named: Filter,
    /// Over the named filter: at most one that is written, and then one of rows to be decided apart.
    narrower: Vec<Filter>,
    pub order: Order,
    pub preferred_unit: Unit,
    /// The row under the cursor.
    pub row: usize,
}

impl Listing {
    pub fn new(preferred_unit: Unit) -> Self {
        Self {
            named: State::Flagged.into(),
            narrower: Vec::new(),
            order: Order::Score,
            preferred_unit,
            row: 0,
        }
    }

    pub fn filter(&self) -> &Filter {
        self.narrower.last().unwrap_or(&self.named)
    }

    pub fn unit_under(&self, filter: &Filter) -> Unit {
        if filter.is_by_row() {
            Unit::Rows
        } else {
            self.preferred_unit
        }
    }

    pub fn unit(&self) -> Unit {
        self.unit_under(self.filter())
    }

    pub fn show(&mut self, filter: Filter) {
        self.narrower
            .retain(|kept| filter.is_by_row() && !kept.is_by_row());
        if filter.is_named() {
            self.named = filter;
        } else {
            self.narrower.push(filter);
        }
    }

    /// Returns to the filter before this one.
    pub fn widen(&mut self) -> Option<Filter> {
        self.narrower.pop()
    }

    /// After a decision, leaves rows that were opened to be decided, once they are. Returns their origin.
    pub fn leave_finished(&mut self, review: &Review) -> Option<Origin> {
        let filter = self.filter();
        let is_open = |row| review.matches(filter, row) && review.history().decision(row).is_none();
        let is_finished = filter.origin == Origin::LookAlikes
            || (filter.is_by_row() && !(0..review.analysis().rows()).any(is_open));
        is_finished
            .then(|| self.widen())
            .flatten()
            .map(|left| left.origin)
    }

    /// Lists every row once no flagged one is open. Returns whether that is news.
    pub fn run_past_flags(&mut self, review: &Review) -> bool {
        let runs_on = self.named.is(State::Flagged) && !review.has_open_flags();
        if runs_on {
            self.named = State::All.into();
        }
        runs_on && self.narrower.is_empty()
    }

    /// The queue as it is now, and the cursor's move. `before` is the queue on screen.
    pub fn update(
        &mut self,
        review: &Review,
        then: Then,
        before: &[u32],
    ) -> (Vec<u32>, Option<Move>) {
        let mut queue = review.queue(self.filter(), self.order, self.unit());
        let cursor = self.cursor_after(review, then, &queue, before);
        self.row = cursor.map_or(self.row, |cursor| cursor.to);
        // The row under the cursor leads its entry, and stays listed even if the filter no longer takes it.
        let entries = review.entries(self.unit());
        match queue
            .iter()
            .position(|&other| entries.are_one(self.row, other as usize))
        {
            Some(place) => queue[place] = self.row as u32,
            None => {
                let place = queue.partition_point(|&other| self.is_above(review, other as usize));
                queue.insert(place, self.row as u32);
            }
        }
        (queue, cursor)
    }

    fn cursor_after(
        &self,
        review: &Review,
        then: Then,
        queue: &[u32],
        before: &[u32],
    ) -> Option<Move> {
        let first_free =
            |rows: &[u32]| review.hold_first(rows.iter().map(|&row| row as usize), self.unit());
        let top = || {
            first_free(queue)
                .or(queue.first().map(|&row| row as usize))
                .unwrap_or(self.row)
        };
        let (to, from) = match then {
            Then::Stay => return None,
            Then::Top => (top(), None),
            Then::Row(row) => (row, None),
            Then::After(row) if self.order == Order::Score => {
                (first_free(queue).unwrap_or(row), Some(row))
            }
            Then::After(row) => {
                let place = before.iter().position(|&other| other as usize == row);
                (
                    first_free(&before[place.unwrap_or(before.len())..]).unwrap_or_else(top),
                    Some(row),
                )
            }
        };
        Some(Move { to, from })
    }

    /// Whether a row comes before the one under the cursor.
    fn is_above(&self, review: &Review, other: usize) -> bool {
        let ranking = review.ranking();
        match self.order {
            Order::Score => ranking.scores[other] >= ranking.scores[self.row],
            Order::Disagreement => ranking.disagreements[other] >= ranking.disagreements[self.row],
            Order::Row => other < self.row,
            Order::Amount => {
                let entries = review.entries(self.unit());
                entries.at_stake(other) >= entries.at_stake(self.row)
            }
        }
    }
}
