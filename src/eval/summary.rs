//! Measurements summed up across seeds and tables.

use serde_json::{Map, Value, json};

use super::significance::{sign_test, wilcoxon};
use super::{Facts, METHODS, Measurement, Metrics, Protocol, Results, corruptions};
use mad_base::numeric::{mean, sorted, variance};

/// A difference in PR-AUC smaller than this is a tie.
const TIE: f64 = 0.0005;

/// One method or variant, over all units: the tables, or the seeds of a single table.
pub struct Line {
    pub group: String,
    pub name: String,
    pub level: Option<f64>,
    pub mean: Metrics,
    pub sd: Metrics,
    pub median: Metrics,
    /// Each unit's name and mean metrics.
    pub units: Vec<(String, Metrics)>,
}

/// `mad` against another method, by PR-AUC.
pub struct Contest {
    pub wins: usize,
    pub ties: usize,
    pub losses: usize,
    pub sign_p: f64,
    pub wilcoxon_p: f64,
}

/// The measurements, averaged and compared.
pub struct Summary {
    /// `None` for ready scores.
    pub protocol: Option<Protocol>,
    pub lines: Vec<Line>,
    pub results: Results,
}

/// The items by key, in the order that keys first appear.
pub fn grouped_by<'a, T, K: PartialEq>(
    items: impl IntoIterator<Item = &'a T>,
    key: impl Fn(&'a T) -> K,
) -> Vec<(K, Vec<&'a T>)> {
    let mut groups: Vec<(K, Vec<&T>)> = Vec::new();
    for item in items {
        let key = key(item);
        match groups.iter_mut().find(|(known, _)| *known == key) {
            Some((_, agents)) => agents.push(item),
            None => groups.push((key, vec![item])),
        }
    }
    groups
}

fn median(values: Vec<f64>) -> f64 {
    let values = sorted(values);
    values[values.len() / 2].midpoint(values[(values.len() - 1) / 2])
}

/// The area under a curve of PR-AUC by strength, as a mean height, and its lowest point.
pub fn robustness(curve: &[&Line]) -> (f64, f64) {
    let point = |line: &Line| (line.level.unwrap_or(0.0), line.mean.pr_auc);
    let area: f64 = curve
        .windows(2)
        .map(|pair| {
            (point(pair[1]).0 - point(pair[0]).0) * point(pair[0]).1.midpoint(point(pair[1]).1)
        })
        .sum();
    (
        area / point(curve[curve.len() - 1]).0,
        curve
            .iter()
            .map(|line| line.mean.pr_auc)
            .fold(1.0, f64::min),
    )
}

impl Summary {
    pub fn new(results: Results, protocol: Option<Protocol>) -> Self {
        let one_table = results
            .measurements
            .iter()
            .all(|measurement| measurement.table == results.measurements[0].table);
        let line = |((group, name, level), agents): (
            (&String, &String, Option<f64>),
            Vec<&Measurement>,
        )| {
            let units = grouped_by(agents, |one| {
                if one_table {
                    format!("seed {}", one.seed)
                } else {
                    one.table.clone()
                }
            });
            let units: Vec<(String, Metrics)> = units
                .into_iter()
                .map(|(unit, all)| {
                    (
                        unit,
                        Metrics::across(
                            &all.iter().map(|one| one.metrics).collect::<Vec<_>>(),
                            mean,
                        ),
                    )
                })
                .collect();
            let all: Vec<Metrics> = units.iter().map(|unit| unit.1).collect();
            Line {
                group: group.clone(),
                name: name.clone(),
                level,
                mean: Metrics::across(&all, mean),
                sd: Metrics::across(&all, standard_deviation),
                median: Metrics::across(&all, median),
                units,
            }
        };
        let lines = grouped_by(&results.measurements, |one| {
            (&one.group, &one.name, one.level)
        })
        .into_iter()
        .map(line)
        .collect();
        Self {
            protocol,
            lines,
            results,
        }
    }

    pub fn of_group<'a>(&'a self, group: &'a str) -> impl Iterator<Item = &'a Line> {
        self.lines.iter().filter(move |line| line.group == group)
    }

    pub fn mad(&self) -> Option<&Line> {
        self.of_group(METHODS).find(|line| line.name == "mad")
    }

    pub fn ablations(&self) -> Vec<(&String, Vec<&Line>)> {
        grouped_by(
            self.lines.iter().filter(|line| {
                line.group != METHODS && !corruptions::KINDS.contains(&line.group.as_str())
            }),
            |line| &line.group,
        )
    }

    /// By corruption and method, the lines at each strength.
    pub fn corruptions(&self) -> Vec<((&String, &String), Vec<&Line>)> {
        grouped_by(
            self.lines
                .iter()
                .filter(|line| corruptions::KINDS.contains(&line.group.as_str())),
            |line| (&line.group, &line.name),
        )
    }

    pub fn contest(&self, other: &Line) -> Option<Contest> {
        let mad = self.mad().filter(|_| other.name != "mad")?;
        let lead = |(unit, theirs): &(String, Metrics)| {
            mad.units
                .iter()
                .find(|ours| ours.0 == *unit)
                .map(|ours| ours.1.pr_auc - theirs.pr_auc)
        };
        let leads: Vec<f64> = other
            .units
            .iter()
            .filter_map(lead)
            .map(|lead| if lead.abs() < TIE { 0.0 } else { lead })
            .collect();
        let [wins, losses] =
            [1.0, -1.0].map(|sign| leads.iter().filter(|&&lead| lead * sign > 0.0).count());
        Some(Contest {
            wins,
            ties: leads.len() - wins - losses,
            losses,
            sign_p: sign_test(wins, losses),
            wilcoxon_p: wilcoxon(&leads),
        })
    }

    pub fn fact(&self, which: fn(&Facts) -> f64) -> f64 {
        mean(self.results.facts.iter().map(which))
    }

    pub fn to_json(&self) -> Value {
        let by_method = |value: &dyn Fn(&Line) -> Option<Value>| {
            self.of_group(METHODS)
                .filter_map(|line| Some((line.name.clone(), value(line)?)))
                .collect::<Map<_, _>>()
        };
        let contest = |line: &Line| {
            let Contest {
                wins,
                ties,
                losses,
                sign_p,
                wilcoxon_p,
            } = self.contest(line)?;
            Some(
                json!({"wins": wins, "ties": ties, "losses": losses, "sign_p": sign_p, "wilcoxon_p": wilcoxon_p}),
            )
        };
        let corruption = |((kind, method), curve): ((&String, &String), Vec<&Line>)| {
            let (area, worst) = robustness(&curve);
            json!({"corruption": kind, "method": method, "area": area, "worst": worst, "strengths": curve.iter().map(variant_as_json).collect::<Vec<_>>()})
        };
        json!({
            "protocol": self.protocol,
            "methods": by_method(&|line| Some(json!(line.mean))),
            "sd": by_method(&|line| Some(json!(line.sd))),
            "median": by_method(&|line| Some(json!(line.median))),
            "mad_against": by_method(&contest),
            "ablations": self.ablations().into_iter().map(|(group, lines)| (group.clone(), lines.iter().map(variant_as_json).collect())).collect::<Map<_, _>>(),
            "corruptions": self.corruptions().into_iter().map(corruption).collect::<Vec<_>>(),
            "splits": self.results.facts,
            "runs": self.results.measurements.iter().filter(|one| one.group == METHODS).collect::<Vec<_>>(),
            "tuned": self.results.grid.best(),
            "notes": mad_base::note::texts(&self.results.notes),
        })
    }
}

fn standard_deviation(values: Vec<f64>) -> f64 {
    (variance(values.iter().copied()) * values.len() as f64 / (values.len() - 1).max(1) as f64)
        .sqrt()
}

fn variant_as_json(line: &&Line) -> Value {
    json!({"name": line.name, "level": line.level, "metrics": line.mean})
}
