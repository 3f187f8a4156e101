//! The parts of the report's page that set a period beside others.

use maud::{Markup, html};

use super::chart::bars;
use crate::{Change, Changes, Review};
use mad_base::text::{capitalised, clip, counted, grouped, row_list};
use mad_engine::explain::FindingText;

const MOST_PARTIES: usize = 10;
const MOST_ROWS: usize = 100;

pub fn what_changed(changes: &Changes) -> Markup {
    html! {
        h2 { "What changed" }
        p { (changes.sentence()) }
        @if changes.totals.len() > 1 {
            figure { (bars(changes)) }
        }
        @for (heading, list) in changes.lists() {
            @if let Some(first) = list.first() {
                (parties(&format!("{}: {}", capitalised(heading), clip(&first.column, 40)), list))
            }
        }
    }
}

fn parties(heading: &str, list: &[Change]) -> Markup {
    html! {
        table.changes {
            thead { tr { th { (heading) } th.number { "now" } th.number { "usually" } th { "where" } } }
            @for change in list.iter().take(MOST_PARTIES) {
                @let [amount, usual] = change.figures();
                tr {
                    td.long { (clip(&change.value, 80)) }
                    td.number { (amount) }
                    td.number { (usual) }
                    td.aside { (row_list(&change.rows)) }
                }
            }
        }
        @if list.len() > MOST_PARTIES {
            p.aside { "and " (grouped(list.len() - MOST_PARTIES)) " more, which the workbook lists" }
        }
    }
}

pub fn changes_to_closed_periods(review: &Review) -> Markup {
    let (late, gone): (Vec<_>, Vec<_>) = (review.late().collect(), review.gone().collect());
    let unlisted = late.len().saturating_sub(MOST_ROWS) + gone.len().saturating_sub(MOST_ROWS);
    html! {
        @if !late.is_empty() || !gone.is_empty() {
            h2 { "Changes to closed periods" }
            ul {
                @for &(row, late) in late.iter().take(MOST_ROWS) {
                    @let decision = review.history().decision(row).map_or("undecided", |entry| entry.action.past());
                    li { "Row " (grouped(row + 1)) " (" (decision) "): " (FindingText::from(late).sentence()) }
                }
                @for gone in gone.iter().take(MOST_ROWS) {
                    li { "Gone from " (clip(&gone.period, 60)) ": " (clip(&gone.text(), 400)) }
                }
            }
            @if unlisted > 0 {
                p.aside { "The workbook has " (counted(unlisted, "more row")) "." }
            }
        }
    }
}
