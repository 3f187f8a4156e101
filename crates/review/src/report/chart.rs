//! A plot as SVG, for the report's page.

use maud::{Markup, html};

use mad_base::text::clip;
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
