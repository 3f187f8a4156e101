//! One self-contained HTML page: the tables, and plots drawn by plotters.

use anyhow::Result;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use plotters::prelude::*;

use super::summary::{Line, grouped_by};
use super::{METHODS, Summary, ablations, corruptions};
use mad_base::numeric::extent;
use mad_base::text::{inert, inert_lines};

/// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 5] = [
    RGBColor(213, 94, 0),
    RGBColor(0, 114, 178),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
];
const STYLE: &str = "body{font:15px system-ui,sans-serif;margin:2em;color:#222;background:#fff}pre{overflow-x:auto}figure{display:inline-block;vertical-align:top;width:420px;margin:6px}figcaption{margin-left:66px}figcaption span{display:inline-block;margin-right:1em}";

type Series = (String, Vec<(f64, f64)>);

fn plot(title: &str, axes: [&str; 2], series: &[Series], joined: bool) -> Result<Markup> {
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
        for ((_, points), colour) in series.iter().zip(COLOURS.into_iter().cycle()) {
            let dots = points
                .iter()
                .filter(|_| !joined || points.len() <= 12)
                .map(|&point| Circle::new(point, 3, colour.filled()));
            chart.draw_series(dots)?;
            chart.draw_series(LineSeries::new(
                points.iter().copied().filter(|_| joined),
                colour.stroke_width(2),
            ))?;
        }
        area.present()?;
    }
    // The legend goes below, where it covers nothing.
    Ok(html! {
        @if !svg.is_empty() {
            figure {
                (PreEscaped(svg))
                @if series.len() > 1 {
                    figcaption {
                        @for ((name, _), RGBColor(red, green, blue)) in series.iter().zip(COLOURS.into_iter().cycle()) {
                            span { b style={ "color:rgb(" (red) "," (green) "," (blue) ")" } { "● " } (inert(name)) }
                        }
                    }
                }
            }
        }
    })
}

fn by_level(summary: &Summary, group: &str, across: &str) -> Result<Markup> {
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

/// How `mad` did against the best other method, and whether chance could explain the gap.
fn verdict(summary: &Summary) -> Option<String> {
    let mad = summary.mad()?;
    let rival = summary
        .of_group(METHODS)
        .filter(|line| line.name != "mad" && line.units.len() == mad.units.len())
        .max_by(|a, b| a.mean.pr_auc.total_cmp(&b.mean.pr_auc))?;
    let contest = summary.contest(rival)?;
    let conclusion = match contest.wins > contest.losses {
        _ if contest.sign_p > 0.05 => "Chance could explain that, so neither is shown to be better",
        true => "mad is better by more than chance would explain",
        false => "mad is worse by more than chance would explain",
    };
    Some(format!(
        "mad has a mean PR-AUC of {:.3}. The best other method, {}, has {:.3}; against it mad wins {}, ties {} and loses {}. {conclusion} (sign test, p {:.3}).",
        mad.mean.pr_auc,
        rival.name,
        rival.mean.pr_auc,
        contest.wins,
        contest.ties,
        contest.losses,
        contest.sign_p
    ))
}

/// The plots of the ablations and the corruptions.
fn studies(summary: &Summary) -> Result<Vec<Markup>> {
    let gains = summary
        .results
        .facts
        .iter()
        .map(|facts| (facts.disagreement_p90, facts.gain_over_mean))
        .collect();
    let mut plots = vec![plot(
        "gain against disagreement",
        ["disagreement, 90th percentile", "PR-AUC over the mean"],
        &[("one split".into(), gains)],
        false,
    )?];
    for (group, across) in [
        (ablations::ROUNDS, "rounds"),
        (ablations::BY_DISAGREEMENT, "rounds"),
        (ablations::POOL_SIZE, "agents"),
    ] {
        plots.push(by_level(summary, group, across)?);
    }
    for kind in corruptions::KINDS {
        plots.push(by_level(summary, kind, "strength of the corruption")?);
    }
    Ok(plots)
}

pub fn html(summary: &Summary) -> Result<String> {
    const CURVES: [(&str, [&str; 2]); 3] = [
        ("precision and recall", ["recall", "precision"]),
        ("ROC", ["false positive rate", "true positive rate"]),
        ("calibration", ["score", "share of anomalies"]),
    ];
    let mut text = Vec::new();
    super::tables(&mut text, summary)?;
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            meta charset="utf-8";
            title { "mad eval" }
            style { (PreEscaped(STYLE)) }
            h1 { "mad eval" }
            @if let Some(verdict) = verdict(summary) {
                p { strong { "Verdict. " } (inert(&verdict)) }
            }
            @for plot in studies(summary)? { (plot) }
            @for (table, curves) in grouped_by(&summary.results.curves, |curves| &curves.table) {
                h2 { (inert(table)) }
                @for (kind, (title, axes)) in CURVES.into_iter().enumerate() {
                    @let series = curves.iter().map(|curves| (curves.method.clone(), curves.lines[kind].clone()));
                    (plot(title, axes, &series.collect::<Vec<_>>(), true)?)
                }
            }
            h2 { "Figures" }
            pre { (inert_lines(&String::from_utf8_lossy(&text))) }
        }
    };
    Ok(page.into_string() + "\n")
}
