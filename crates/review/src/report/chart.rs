//! Charts as SVG, for the report's page.

use maud::{Markup, html};

use crate::Changes;
use mad_base::text::{clip, counted, grouped};
use mad_engine::explain::Plot;

const WIDTH: f64 = 640.0;
const HEIGHT: f64 = 140.0;
/// The edges of the area that holds the points.
const LEFT: f64 = 70.0;
const RIGHT: f64 = WIDTH - 10.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = HEIGHT - 26.0;

/// Dots as one path, which is far smaller than a circle for each.
fn dots(plot: &Plot, is_wanted: impl Fn(usize) -> bool) -> String {
    let points = plot.points.iter().filter(|point| is_wanted(point.row));
    points
        .map(|point| {
            format!(
                "M{:.0} {:.0}h0",
                LEFT + point.across * (RIGHT - LEFT),
                BOTTOM - point.up * (BOTTOM - TOP)
            )
        })
        .collect()
}

/// The `marked` rows are in order.
pub fn chart(plot: &Plot, marked: &[usize]) -> Markup {
    let is_marked = |row| marked.binary_search(&row).is_ok();
    html! {
        svg viewBox={ "0 0 " (WIDTH) " " (HEIGHT) } role="img" aria-label=(clip(&plot.title, 80)) {
            path.axis d={ "M" (LEFT - 8.0) " " (TOP) "V" (BOTTOM + 8.0) "H" (RIGHT) } {}
            text x=(LEFT - 12.0) y=(TOP + 4.0) text-anchor="end" { (plot.values[1]) }
            text x=(LEFT - 12.0) y=(BOTTOM + 4.0) text-anchor="end" { (plot.values[0]) }
            text x=(LEFT) y=(HEIGHT - 4.0) { (plot.times[0]) }
            text x=(RIGHT) y=(HEIGHT - 4.0) text-anchor="end" { (plot.times[1]) }
            path.others d=(dots(plot, |row| !is_marked(row))) {}
            path.marked d=(dots(plot, is_marked)) {}
        }
    }
}

/// A bar for each period, under its total and over its name and its count. The last is the one under review.
pub fn bars(changes: &Changes) -> Markup {
    const FOOT: f64 = HEIGHT - 30.0;
    const TALLEST: f64 = FOOT - 16.0;
    let step = WIDTH / changes.totals.len().max(6) as f64;
    let letters = (step / 5.0) as usize;
    html! {
        svg.bars viewBox={ "0 0 " (WIDTH) " " (HEIGHT) } role="img" aria-label="This period beside the earlier ones" {
            @for (place, (period, share)) in changes.totals.iter().zip(changes.heights()).enumerate() {
                @let middle = (step * (place as f64 + 0.5)).round();
                @let height = (share * TALLEST).round();
                rect.own[place + 1 == changes.totals.len()] x=(middle - 16.0) y=(FOOT - height) width="32" height=(height) {
                    title { (clip(&period.name, 60)) ": " (counted(period.rows, "row")) " " (period.total) }
                }
                text x=(middle) y=(FOOT - height - 4.0) { (period.sum.map(abbreviated).unwrap_or_default()) }
                text x=(middle) y=(FOOT + 12.0) { (clip(&period.name, letters)) }
                text x=(middle) y=(FOOT + 24.0) { (grouped(period.rows)) " rows" }
            }
        }
    }
}

/// `1.25M`.
fn abbreviated(sum: f64) -> String {
    let (unit, letter) = [(1e9, "bn"), (1e6, "M"), (1e3, "k")]
        .into_iter()
        .find(|(unit, _)| sum.abs() >= *unit)
        .unwrap_or((1.0, ""));
    format!("{}{letter}", mad_base::text::figure(sum / unit))
}
