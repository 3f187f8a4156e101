//! What a row is seen against: the other rows of its entity, or those around it in time.

use std::ops::Range;

use super::{Amounts, Reason};
use crate::context::Timeline;
use crate::features::{Frame, Role};
use crate::model::Analysis;
use mad_base::text::{clip, clip_middle, counted};

/// One of a row's histories, with the columns worth showing of it.
#[derive(Clone, Debug)]
pub struct RowHistory {
    pub timeline: Timeline,
    pub title: String,
    /// The most telling first.
    pub columns: Vec<usize>,
    /// The number column to plot.
    pub quantity: Option<usize>,
    /// Which of the row's histories this is, and how many it has.
    pub choice: usize,
    pub choices: usize,
}

impl RowHistory {
    /// The first choice is the history that the row's reason is about.
    pub fn of_row(analysis: &Analysis, row: usize, choice: usize) -> Option<Self> {
        let frame = analysis.frame();
        let event_history = &analysis.encoded().event_history;
        let named = Reason::of_row(analysis, row).columns();
        let histories = analysis
            .model()
            .context
            .histories(event_history, row, &named);
        let timeline = event_history.timeline(*histories.get(choice)?, row);
        let shared = timeline
            .column
            .as_ref()
            .and_then(|name| frame.table.named(name));
        let mut parts = vec![
            shared.map_or("all rows by time".into(), |column| {
                format!(
                    "{} {}",
                    clip(&frame.table.names[column], 20),
                    clip_middle(frame.table.cell(row, column), 32)
                )
            }),
            counted(timeline.rows.len(), "row"),
        ];
        let rows = timeline.rows.iter().map(|&row| row as usize);
        parts.extend(
            shared
                .and(Amounts::of(frame))
                .map(|amounts| amounts.total(rows)),
        );
        let mut columns = telling_columns(frame, &named);
        columns.retain(|&column| Some(column) != shared);
        Some(Self {
            title: parts.join(" · "),
            quantity: quantity(frame, &named),
            columns,
            timeline,
            choice,
            choices: histories.len(),
        })
    }

    /// The places of `count` rows around the row itself, with as much of its case as fits.
    pub fn window(&self, case: &[usize], count: usize) -> Range<usize> {
        let Timeline { rows, own, .. } = &self.timeline;
        let is_in_case = |place: &usize| case.binary_search(&(rows[*place] as usize)).is_ok();
        let mut near = (own + 1).saturating_sub(count)..rows.len().min(own + count);
        let first = near.clone().find(is_in_case).unwrap_or(*own);
        let last = near.rfind(is_in_case).unwrap_or(*own);
        let spare = count.saturating_sub(last + 1 - first);
        let start = first
            .saturating_sub(spare.div_ceil(2))
            .min(rows.len().saturating_sub(count));
        start..rows.len().min(start + count)
    }
}

/// The number column that tells most about a reason with these columns.
fn quantity(frame: &Frame, named: &[String]) -> Option<usize> {
    let named = named
        .iter()
        .chain(&frame.subject.amount)
        .filter_map(|name| frame.table.named(name));
    named.chain(0..frame.columns.len()).find(|&column| {
        let column = &frame.columns[column];
        column.role == Role::Number && !frame.subject.time.contains(&column.name)
    })
}

/// The columns that say which row this is and whom it is about: its id, entities and text.
pub fn naming_columns(frame: &Frame) -> Vec<usize> {
    let entities = frame
        .subject
        .entities
        .iter()
        .filter_map(|name| frame.table.named(name));
    let texts = (0..frame.columns.len()).filter(|&column| frame.columns[column].role == Role::Text);
    distinct(
        frame
            .naming_column()
            .into_iter()
            .chain(entities)
            .chain(texts),
    )
}

/// Every column that varies, from the time and what a reason names down to the rest.
pub fn telling_columns(frame: &Frame, named: &[String]) -> Vec<usize> {
    let subject = &frame.subject;
    let by_name = |name: &String| frame.table.named(name);
    let told = subject
        .amount
        .iter()
        .chain(named)
        .chain(&subject.entities)
        .filter_map(by_name);
    let varying = (0..frame.columns.len()).filter(|&column| {
        !matches!(
            frame.columns[column].role,
            Role::Constant | Role::Ignored | Role::Label
        )
    });
    let times = subject.time.iter().filter_map(by_name);
    distinct(
        times
            .chain(quantity(frame, named))
            .chain(told)
            .chain(naming_columns(frame))
            .chain(varying),
    )
}

fn distinct(columns: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut seen = foldhash::HashSet::default();
    columns.filter(|&column| seen.insert(column)).collect()
}
