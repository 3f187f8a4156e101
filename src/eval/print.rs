//! A summary as plain tables, and every measurement as CSV.

use std::io::Write;

use anyhow::Result;

use super::summary::{Line, grouped_by, robustness};
use super::trial::PLOTTED;
use super::{METHODS, Metrics, Summary};
use mad_base::numeric::mean;
use mad_base::text::{counted, pad, value_name};
use mad_table::output::defused;

pub fn tables(out: &mut dyn Write, summary: &Summary) -> Result<()> {
    let runs = || {
        summary
            .results
            .measurements
            .iter()
            .filter(|one| one.group == METHODS)
    };
    let tables = grouped_by(runs(), |one| &one.table).len();
    let seeds = grouped_by(runs(), |one| one.seed).len();
    let protocol = summary.protocol.map_or("ready scores".into(), |protocol| {
        format!("protocol {}", value_name(&protocol))
    });
    writeln!(
        out,
        "{protocol}; {}, {}; mean ± sd over {}\n",
        counted(tables, "table"),
        counted(seeds, "seed"),
        if tables > 1 { "tables" } else { "seeds" }
    )?;
    writeln!(
        out,
        "method            PR-AUC         median  ROC-AUC        R@1%   F1     ECE    gap    mad W/T/L  sign p  Wilcoxon p"
    )?;
    for line in summary.of_group(METHODS) {
        let mean = line.mean;
        let sd = line.sd;
        write!(
            out,
            "{}  {:.3} ± {:.3}  {:.3}   {:.3} ± {:.3}  ",
            pad(&line.name, 16),
            mean.pr_auc,
            sd.pr_auc,
            line.median.pr_auc,
            mean.roc_auc,
            sd.roc_auc
        )?;
        write!(
            out,
            "{:.3}  {:.3}  {:.3}  {:.3}",
            mean.recall_at_1pct_fpr, mean.macro_f1, mean.ece, mean.slice_gap
        )?;
        let contest = summary.contest(line).map(|one| {
            format!(
                "  {:9}  {:.3}   {:.3}",
                format!("{}/{}/{}", one.wins, one.ties, one.losses),
                one.sign_p,
                one.wilcoxon_p
            )
        });
        writeln!(
            out,
            "{}{}",
            contest.unwrap_or_default(),
            if_partial(summary, line)
        )?;
    }
    if summary.protocol.is_some() {
        write!(
            out,
            "\ndisagreement: median {:.4}, 90th percentile {:.4}; ",
            summary.fact(|facts| facts.disagreement_median),
            summary.fact(|facts| facts.disagreement_p90)
        )?;
        writeln!(
            out,
            "{:.1} µs a row, {:.1}× a plain mean of the agents",
            summary.fact(|facts| facts.microseconds_per_row),
            summary.fact(|facts| facts.overhead)
        )?;
    }
    if tables > 1 {
        by_table(out, summary)?;
    }
    for (group, lines) in summary.ablations() {
        writeln!(out, "\n{}  PR-AUC  ROC-AUC  ECE", pad(group, 26))?;
        for line in lines {
            let name = line
                .level
                .map_or(line.name.clone(), |level| format!("{level}, {}", line.name));
            writeln!(
                out,
                "  {}  {:.4}  {:.4}   {:.3}{}",
                pad(&name, 24),
                line.mean.pr_auc,
                line.mean.roc_auc,
                line.mean.ece,
                if_partial(summary, line)
            )?;
        }
    }
    for (index, ((kind, method), curve)) in summary.corruptions().into_iter().enumerate() {
        if index == 0 {
            writeln!(
                out,
                "\ncorruption          method        area   worst  PR-AUC by strength"
            )?;
        }
        let (area, worst) = robustness(&curve);
        let points = curve
            .iter()
            .map(|line| format!("{}: {:.3}", line.level.unwrap_or(0.0), line.mean.pr_auc));
        writeln!(
            out,
            "{kind:20}{method:14}{area:.3}  {worst:.3}  {}{}",
            points.collect::<Vec<_>>().join("  "),
            if_partial(summary, curve[0])
        )?;
    }
    let tuned = summary.results.grid.best();
    Ok(tuned.iter().try_for_each(|best| {
        writeln!(
            out,
            "\nbest on validation rows: eta {}, lambda {}, gamma {}, rounds {}",
            best.eta, best.lambda, best.gamma, best.rounds
        )
    })?)
}

/// A line that only some tables have, as with a specialist, cannot be set beside the others.
fn if_partial(summary: &Summary, line: &Line) -> String {
    let Some(mad) = summary
        .mad()
        .filter(|mad| mad.units.len() > line.units.len())
    else {
        return String::new();
    };
    let shared = mad
        .units
        .iter()
        .filter(|(unit, _)| line.units.iter().any(|(own, _)| own == unit));
    format!(
        "  (on {} of {}, where mad's PR-AUC is {:.3})",
        line.units.len(),
        mad.units.len(),
        mean(shared.map(|(_, metrics)| metrics.pr_auc))
    )
}

fn by_table(out: &mut dyn Write, summary: &Summary) -> Result<()> {
    let lines: Vec<_> = summary
        .of_group(METHODS)
        .filter(|line| summary.protocol.is_none() || PLOTTED.contains(&line.name.as_str()))
        .collect();
    writeln!(
        out,
        "\n{}{}",
        pad("PR-AUC (ROC-AUC) by table", 34),
        lines
            .iter()
            .map(|line| pad(&line.name, 15))
            .collect::<String>()
            .trim_end()
    )?;
    for (index, (table, _)) in lines[0].units.iter().enumerate() {
        let cells: Vec<String> = lines
            .iter()
            .map(|line| {
                format!(
                    "{:.3} ({:.3})",
                    line.units[index].1.pr_auc, line.units[index].1.roc_auc
                )
            })
            .collect();
        writeln!(out, "{}  {}", pad(table, 32), cells.join("  "))?;
    }
    Ok(())
}

pub fn csv(out: &mut dyn Write, summary: &Summary) -> Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(
        ["table", "seed", "group", "name", "level"]
            .into_iter()
            .chain(Metrics::NAMES),
    )?;
    for one in &summary.results.measurements {
        let level = one.level.map(|level| level.to_string()).unwrap_or_default();
        let keys = [
            defused(&one.table).into(),
            one.seed.to_string(),
            one.group.clone(),
            defused(&one.name).into(),
            level,
        ];
        writer.write_record(
            keys.into_iter()
                .chain(one.metrics.values().map(|value| value.to_string())),
        )?;
    }
    Ok(writer.flush()?)
}
