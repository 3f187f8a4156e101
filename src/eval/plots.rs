//! One self-contained HTML page: the tables, and plots drawn by plotters.

use anyhow::Result;
use plotters::prelude::*;

use super::summary::{Line, grouped_by};
use super::{Summary, ablations, corruptions};
use crate::numeric::extent;
use crate::text::inert_lines;

/// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 5] = [
    RGBColor(213, 94, 0),
    RGBColor(0, 114, 178),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
];
const STYLE: &str = "body{font:15px system-ui,sans-serif;margin:2em;color:#222;background:#fff}pre{overflow-x:auto}svg{margin:6px}";

type Series = (String, Vec<(f64, f64)>);

fn escaped(text: &str) -> String {
    inert_lines(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

fn plot(title: &str, axes: [&str; 2], series: &[Series], joined: bool) -> Result<String> {
    let range = |axis: fn(&(f64, f64)) -> f64| {
        let (low, high) = extent(series.iter().flat_map(|(_, points)| points).map(axis));
        let margin = ((high - low) * 0.04).max(0.002);
        low - margin..high + margin
    };
    let mut svg = String::new();
    if series.iter().any(|(_, points)| !points.is_empty()) {
        let area = SVGBackend::with_string(&mut svg, (420, 320)).into_drawing_area();
        let mut builder = ChartBuilder::on(&area);
        builder
            .caption(title, ("sans-serif", 18))
            .margin(10)
            .x_label_area_size(38)
            .y_label_area_size(56);
        let mut chart =
            builder.build_cartesian_2d(range(|point| point.0), range(|point| point.1))?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .x_labels(6)
            .y_labels(6)
            .x_desc(axes[0])
            .y_desc(axes[1])
            .draw()?;
        for ((name, points), colour) in series.iter().zip(COLOURS.into_iter().cycle()) {
            let dots = points
                .iter()
                .filter(|_| !joined || points.len() <= 12)
                .map(|&point| Circle::new(point, 3, colour.filled()));
            chart
                .draw_series(dots)?
                .label(name)
                .legend(move |(x, y)| Circle::new((x + 8, y), 4, colour.filled()));
            chart.draw_series(LineSeries::new(
                points.iter().copied().filter(|_| joined),
                colour.stroke_width(2),
            ))?;
        }
        if series.len() > 1 {
            chart
                .configure_series_labels()
                .background_style(WHITE.mix(0.8))
                .draw()?;
        }
        area.present()?;
    }
    Ok(svg)
}

fn by_level(summary: &Summary, group: &str, across: &str) -> Result<String> {
    let series = |(name, lines): (&String, Vec<&Line>)| {
        (
            name.clone(),
            lines
                .iter()
                .map(|line| (line.level.unwrap_or(0.0), line.mean.pr_auc))
                .collect(),
        )
    };
    plot(
        group,
        [across, "PR-AUC"],
        &grouped_by(summary.of_group(group), |line| &line.name)
            .into_iter()
            .map(series)
            .collect::<Vec<Series>>(),
        true,
    )
}

pub fn html(summary: &Summary) -> Result<String> {
    let mut text = Vec::new();
    super::tables(&mut text, summary)?;
    let mut page = format!(
        "<!doctype html><html lang=en><meta charset=utf-8><title>mad eval</title><style>{STYLE}</style><h1>mad eval</h1>\n"
    );
    let gains = summary
        .results
        .facts
        .iter()
        .map(|facts| (facts.disagreement_p90, facts.gain_over_mean))
        .collect();
    page += &plot(
        "gain against disagreement",
        ["disagreement, 90th percentile", "PR-AUC over the mean"],
        &[("one split".into(), gains)],
        false,
    )?;
    for (group, across) in [
        (ablations::ROUNDS, "rounds"),
        (ablations::BY_DISAGREEMENT, "rounds"),
        (ablations::POOL_SIZE, "agents"),
    ] {
        page += &by_level(summary, group, across)?;
    }
    for kind in corruptions::KINDS {
        page += &by_level(summary, kind, "strength of the corruption")?;
    }
    let kinds = [
        ("precision and recall", ["recall", "precision"]),
        ("ROC", ["false positive rate", "true positive rate"]),
        ("calibration", ["score", "share of anomalies"]),
    ];
    for (table, curves) in grouped_by(&summary.results.curves, |curves| &curves.table) {
        page += &format!("<h2>{}</h2>\n", escaped(table));
        for (kind, (title, axes)) in kinds.into_iter().enumerate() {
            page += &plot(
                title,
                axes,
                &curves
                    .iter()
                    .map(|curves| (curves.method.clone(), curves.lines[kind].clone()))
                    .collect::<Vec<_>>(),
                true,
            )?;
        }
    }
    Ok(format!(
        "{page}<h2>Figures</h2><pre>{}</pre></html>\n",
        escaped(&String::from_utf8_lossy(&text))
    ))
}
