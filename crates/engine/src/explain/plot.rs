//! A row's history as points to plot, in the console or in a report.

use chrono::DateTime;

use super::RowHistory;
use crate::model::Analysis;
use mad_base::numeric::extent;
use mad_base::text::figure;

/// A long history is plotted this many rows to each side.
const REACH: usize = 2500;

/// One row in a plot, with both of its places from 0 to 1.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub row: usize,
    pub across: f64,
    pub up: f64,
}

/// A quantity over time.
#[derive(Clone, Debug)]
pub struct Plot {
    pub title: String,
    /// In the order of time.
    pub points: Vec<Point>,
    /// What the ends of each axis stand for, the low one first.
    pub times: [String; 2],
    pub values: [String; 2],
}

fn share(value: f64, (low, high): (f64, f64)) -> f64 {
    if high > low {
        (value - low) / (high - low)
    } else {
        0.5
    }
}

fn moment(seconds: f64, span: f64) -> String {
    let pattern = if (span > 0.0 && span < 3.0 * 86_400.0) || mad_table::cell::is_yearless(seconds)
    {
        "%-d %b %H:%M"
    } else {
        "%-d %b %Y"
    };
    DateTime::from_timestamp(seconds as i64, 0)
        .map_or_else(|| figure(seconds), |at| at.format(pattern).to_string())
}

impl Plot {
    /// At most `most` points, beside those of the `marked` rows, which are in order. Without a
    /// quantity the rows are counted.
    pub fn new(
        analysis: &Analysis,
        row_history: &RowHistory,
        marked: &[usize],
        most: usize,
    ) -> Option<Self> {
        let RowHistory {
            timeline, quantity, ..
        } = row_history;
        let event_history = &analysis.encoded().event_history;
        let frame = analysis.frame();
        let near =
            timeline.own.saturating_sub(REACH)..timeline.rows.len().min(timeline.own + REACH);
        let mut points = Vec::new();
        for place in near {
            let row = timeline.rows[place] as usize;
            let up = quantity.map_or((place + 1) as f64, |column| {
                frame.values[column].numbers()[row]
            });
            if let Some(across) = event_history.time_of(row).filter(|_| up.is_finite()) {
                points.push(Point { row, across, up });
            }
        }
        points.get(1)?;
        let times = extent(points.iter().map(|point| point.across));
        let values = extent(points.iter().map(|point| point.up));
        let mut points = thinned(points, marked, most);
        for point in &mut points {
            point.across = share(point.across, times);
            point.up = share(point.up, values);
        }
        let name = quantity.map_or("rows so far", |column| &frame.table.names[column]);
        Some(Self {
            title: format!("{name} over time"),
            times: [times.0, times.1].map(|time| {
                if event_history.fields.has_calendar() {
                    moment(time, times.1 - times.0)
                } else {
                    figure(time)
                }
            }),
            values: [values.0, values.1].map(figure),
            points,
        })
    }
}

/// The lowest and the highest of each stretch, so that no peak is lost, and a marked one.
fn thinned(points: Vec<Point>, marked: &[usize], most: usize) -> Vec<Point> {
    if points.len() <= most {
        return points;
    }
    let mut kept = Vec::new();
    for stretch in points.chunks((2 * points.len()).div_ceil(most)) {
        let (low, high) = extent(stretch.iter().map(|point| point.up));
        let places = [
            stretch.iter().position(|point| point.up == low),
            stretch.iter().position(|point| point.up == high),
            stretch
                .iter()
                .position(|point| marked.binary_search(&point.row).is_ok()),
        ];
        kept.extend(
            (0..stretch.len())
                .filter(|&place| places.contains(&Some(place)))
                .map(|place| stretch[place]),
        );
    }
    kept
}
