//! The report as one HTML page, which asks nothing of the network and whose size does not grow with the table.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::chart::chart;
use super::contents::{EscalatedCase, Report, Statement};
use super::period_page::{changes_to_closed_periods, what_changed};
use crate::{FirstDigits, Subtotal};
use mad_base::text::{capitalised, clip, counted, grouped, inert};
use mad_engine::explain::{Amounts, Plot, Reason, RowHistory, meaning_of, telling_columns};
use mad_engine::features::{Frame, Role};

const STYLE: &str = include_str!("page.css");
/// Should markup ever slip through, the browser still runs and fetches nothing.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";
const MOST_CASES: usize = 200;
const MOST_ROWS: usize = 20;
const MOST_COLUMNS: usize = 6;
const MOST_POINTS: usize = 300;
const MOST_LEFT_OUT: usize = 200;
const MOST_NOTES: usize = 50;
const MOST_REMARKS: usize = 5;
/// In characters.
const LONGEST_CELL: usize = 120;
const LONGEST_REMARK: usize = 2000;
/// A cell with a longer word than this may be broken anywhere.
const LONGEST_WORD: usize = 20;

pub fn render(report: &Report) -> String {
    let title = format!("Anomaly review of {}", clip(&report.title(), 180));
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width";
                link rel="icon" href="data:,";
                title { (title) }
                style { (PreEscaped(STYLE)) }
            }
            body {
                h1 { (title) }
                @if let Some(changes) = report.review.changes() {
                    (what_changed(changes))
                    h2 { "The review" }
                }
                (statements(&report.summary))
                (changes_to_closed_periods(report.review))
                (cases(report))
                (findings(report))
                (rules(report))
                (draws(report))
                (reading(report))
                h2 { "How to repeat this run" }
                (statements(&report.how_to_repeat))
            }
        }
    };
    page.into_string() + "\n"
}

fn statements(statements: &[Statement]) -> Markup {
    html! {
        dl {
            @for (heading, text) in statements {
                dt { (heading) }
                dd { (inert(text)) }
            }
        }
    }
}

fn cases(report: &Report) -> Markup {
    let cases = &report.cases;
    html! {
        @if !cases.is_empty() {
            h2 { "Escalated cases" }
        }
        @for (index, one) in cases.iter().take(MOST_CASES).enumerate() {
            (case(report, index + 1, one))
        }
        @if cases.len() > MOST_CASES {
            p { "These are the first " (MOST_CASES) " of " (grouped(cases.len())) ". The report as a workbook (.xlsx) has them all." }
        }
    }
}

fn case(report: &Report, number: usize, case: &EscalatedCase) -> Markup {
    let analysis = report.review.analysis();
    let named = Reason::of_row(analysis, case.leader).columns();
    let mut columns = telling_columns(analysis.frame(), &named);
    columns.truncate(MOST_COLUMNS);
    let row_history = RowHistory::of_row(analysis, case.leader, 0);
    let plot = row_history
        .as_ref()
        .and_then(|row_history| Plot::new(analysis, row_history, &case.rows, MOST_POINTS));
    html! {
        article {
            h3 { (number) ". " (clip(&case.kind, 20)) " · " (report.size_of(&case.rows)) }
            p { (clip(&case.sentence, LONGEST_REMARK)) }
            @for remark in case.remarks.iter().take(MOST_REMARKS) {
                blockquote { (clip(remark, LONGEST_REMARK)) }
            }
            p.aside {
                "Escalated " (inert(&case.signature)) "."
                @if case.remarks.len() > MOST_REMARKS {
                    " The workbook has " (counted(case.remarks.len() - MOST_REMARKS, "more note")) "."
                }
            }
            (rows(analysis.frame(), &case.rows, &columns))
            @if let Some((row_history, plot)) = row_history.zip(plot) {
                figure {
                    (chart(&plot, &case.rows))
                    figcaption { (clip(&plot.title, 80)) ", with this case in large red dots: " (row_history.title) }
                }
            }
        }
    }
}

fn rows(frame: &Frame, rows: &[usize], columns: &[usize]) -> Markup {
    let is_number = |column: usize| frame.columns[column].role == Role::Number;
    html! {
        table {
            thead {
                tr {
                    th.number { "row" }
                    @for &column in columns {
                        th.number[is_number(column)] { (clip(&frame.table.names[column], 30)) }
                    }
                }
            }
            @for &row in rows.iter().take(MOST_ROWS) {
                tr {
                    td.number { (grouped(row + 1)) }
                    @for &column in columns {
                        @let cell = clip(frame.table.cell(row, column), LONGEST_CELL);
                        @let is_long = cell.split(' ').any(|word| word.len() > LONGEST_WORD);
                        td.number[is_number(column) && !is_long].long[is_long] { (cell) }
                    }
                }
            }
        }
        @if rows.len() > MOST_ROWS {
            p.aside { "and " (counted(rows.len() - MOST_ROWS, "more row")) }
        }
    }
}

fn findings(report: &Report) -> Markup {
    let frame = report.review.analysis().frame();
    let has_amount = Amounts::of(frame).is_some();
    html! {
        @if !report.breakdown.kinds.is_empty() {
            h2 { "Findings" }
        }
        (subtotals("kind", &report.breakdown.kinds, has_amount))
        (subtotals("most at stake", &report.breakdown.entities, has_amount))
        @if let Some(digits) = FirstDigits::of(frame, report.review.period()) {
            p { (digits.sentence()) }
        }
    }
}

fn subtotals(heading: &str, subtotals: &[Subtotal], has_amount: bool) -> Markup {
    html! {
        @if !subtotals.is_empty() {
            table {
                thead {
                    tr {
                        th { (heading) }
                        th.number { "flagged rows" }
                        @if has_amount { th.number { "their amount" } }
                        th.number { "reviewed" }
                        th.number { "escalated" }
                    }
                }
                @for subtotal in subtotals {
                    tr {
                        td.long {
                            (clip(&subtotal.name, LONGEST_CELL))
                            @if let Some(meaning) = meaning_of(&subtotal.name) { span.aside { ": " (meaning) } }
                        }
                        td.number { (grouped(subtotal.flagged)) }
                        @if has_amount { td.number { (subtotal.total) } }
                        td.number { (grouped(subtotal.reviewed)) }
                        td.number { (grouped(subtotal.escalated)) }
                    }
                }
            }
        }
    }
}

fn rules(report: &Report) -> Markup {
    let rules = report.review.rules();
    let amounts = Amounts::of(report.review.analysis().frame());
    html! {
        @if !rules.is_empty() {
            h2 { "Rules" }
            ul {
                @for applied in rules.iter() {
                    @let rule = &applied.kept.rule;
                    li {
                        (capitalised(rule.kind.name())) ": " code { (clip(&rule.extent(), LONGEST_REMARK)) } " " (applied.effect())
                        @if let Some(amounts) = amounts.filter(|_| !applied.rows.is_empty()) {
                            ", totalling " (amounts.total(applied.rows.iter().copied()))
                        }
                        ". " (clip(&rule.note, LONGEST_REMARK)) " "
                        span.aside { "(" (applied.kept.home) ")" }
                    }
                }
            }
        }
    }
}

fn draws(report: &Report) -> Markup {
    let sampling = report.review.sampling();
    html! {
        @if !sampling.draws.is_empty() {
            h2 { "Random sample" }
            ol {
                @for placed in &sampling.draws {
                    li { (placed.sentence()) " " span.aside { "Drawn by " (clip(&placed.draw.reviewer, 40)) " at " (clip(&placed.draw.at, 30)) "." } }
                }
            }
            p { (sampling.statement()) " Rows that the queue chose have no part in this bound." }
        }
    }
}

/// What ties the report's count and sum to the file's.
fn reading(report: &Report) -> Markup {
    let table = &report.review.analysis().frame().table;
    let left_out = table.left_out.most_telling(MOST_LEFT_OUT);
    html! {
        @if !left_out.is_empty() || !table.guesses().is_empty() {
            h2 { "How the file was read" }
        }
        @if !left_out.is_empty() {
            table {
                thead { tr { th.number { "line" } th { "left out as" } th { "what it says" } } }
                @for lines in &left_out {
                    tr {
                        td.number { (clip(&lines.place(), LONGEST_CELL)) }
                        td { (lines.noun()) }
                        td.long { (clip(&lines.text, LONGEST_CELL)) }
                    }
                }
            }
        }
        @if left_out.len() < table.left_out.all().len() {
            p.aside { "The report as a workbook (.xlsx) has the other " (grouped(table.left_out.all().len() - left_out.len())) "." }
        }
        @for note in table.guesses().iter().take(MOST_NOTES) {
            p.aside { (clip(note, LONGEST_REMARK)) }
        }
    }
}
