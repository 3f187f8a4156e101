//! One cell beside what is usual for its column.

use std::any::Any;

use chrono::DateTime;

use super::wording::{FindingText, named_cell};
use crate::agents::rank_knn::RankKnn;
use crate::features::{
    CategoryEncoder, ColumnEncoder, DateEncoder, Frame, NumberEncoder, Role, Values, hour_of,
    weekday_of,
};
use crate::model::Analysis;
use crate::tuning::rank_knn::TELLING_RARITY;
use mad_base::numeric::{quantile, sorted};
use mad_base::text::{WEEKDAYS, clip, figure, grouped, listed, percent};
use mad_table::cell::is_yearless;

const BINS: usize = 12;

/// A cell in words, beside what is usual.
#[derive(Clone, Debug)]
pub struct CellView {
    pub name: String,
    pub value: String,
    pub usual: String,
    /// The rest of a sentence that starts with the column's name, if the cell is odd in itself.
    pub oddity: Option<String>,
    /// For numbers: the share of rows in each bin, and the bin of this one.
    pub histogram: Option<([f32; BINS], usize)>,
    /// The column of the group that the oddity is about.
    group: Option<usize>,
    /// Where a cell that is not odd in itself stands, such as "high".
    pub standing: Option<String>,
}

pub fn view(analysis: &Analysis, row: usize, input: usize) -> CellView {
    let frame = &analysis.frame();
    let column = analysis.aligned().columns.get(input).copied();
    let name = &analysis.model().encoder.names[input];
    let column = column.or_else(|| frame.table.named(name));
    let value = analysis.aligned().value(frame, input, row);
    let written = column.map_or("", |column| frame.table.cell(row, column).trim());
    let mut view = CellView {
        name: column
            .map_or(name, |column| &frame.table.names[column])
            .clone(),
        value: if written.is_empty() {
            "(blank)".into()
        } else {
            shortened(written, value)
        },
        usual: String::new(),
        oddity: None,
        histogram: None,
        group: None,
        standing: None,
    };
    match &analysis.model().encoder.inputs[input] {
        ColumnEncoder::Number(code, _) if value.is_nan() => view.describe_gap(code.missing_share),
        ColumnEncoder::Date(code) if value.is_nan() => view.describe_gap(code.missing_share),
        ColumnEncoder::Number(code, _) if code.is_yes_or_no() && [0.0, 1.0].contains(&value) => {
            view.describe_yes_or_no(code, value)
        }
        ColumnEncoder::Number(code, context) => {
            view.describe_number(code, value);
            if view.oddity.is_none() && is_rare_value(analysis, input, code.standardise(value)) {
                view.oddity = Some(format!("{} is one of its rarer values", view.value));
            }
            let within = context.iter().find_map(|context| {
                let level = analysis.aligned().value(frame, context.category, row);
                let size = context.standardise(value, level).abs();
                (size > 2.5 && size > code.standardise(value).abs())
                    .then_some((context.category, context.median(level)?))
            });
            if let Some((category, median)) = within {
                let column = analysis.aligned().columns[category];
                let group = named_cell(
                    &frame.table.names[column],
                    frame.table.cell(row, column),
                    40,
                );
                let comparison = ratio(value, median).unwrap_or_else(|| {
                    if value > median {
                        "well above"
                    } else {
                        "well below"
                    }
                    .into()
                });
                view.group = Some(column);
                view.oddity = Some(format!(
                    "{} is {comparison} the median for {group} ({})",
                    view.value,
                    figure(median)
                ));
                view.usual = format!(
                    "median {} for this {}",
                    figure(median),
                    clip(&frame.table.names[column], 30)
                );
            }
        }
        ColumnEncoder::Date(code) => view.describe_date(code, value),
        ColumnEncoder::Category(code) => view.describe_category(code, value as usize),
        ColumnEncoder::Unscored => {}
    }
    view
}

/// Whether `rank-knn` is in the pool, and finds that few rows share this value where most values recur.
fn is_rare_value(analysis: &Analysis, input: usize, standardised: f64) -> bool {
    let model = analysis.model();
    let detectors = model
        .main_pool()
        .agents
        .iter()
        .map(|agent| agent.detector.as_ref() as &dyn Any);
    let mut scales = detectors
        .filter_map(<dyn Any>::downcast_ref::<RankKnn>)
        .flat_map(|agent| &agent.scales);
    let scale = scales.find(|scale| model.encoder.features[scale.feature].input == input);
    scale.is_some_and(|scale| scale.place_and_rarity(standardised as f32).1 >= Some(TELLING_RARITY))
}

/// What a whole column holds and is taken for, in a few words.
pub fn column_summary(frame: &Frame, column: usize) -> String {
    match frame.subject.part_of(&frame.columns[column].name) {
        Some(part) => format!("{part}: {}", contents(frame, column)),
        None => contents(frame, column),
    }
}

fn contents(frame: &Frame, column: usize) -> String {
    let first = frame
        .table
        .column(column)
        .find(|cell| !cell.trim().is_empty())
        .map_or("blank".into(), |cell| clip(cell, 30));
    match (
        frame.columns[column].role,
        frame.range(column),
        &frame.values[column],
    ) {
        (Role::Number, Some((low, high)), _) => format!("{} to {}", figure(low), figure(high)),
        (Role::Date, Some((low, high)), _) if low >= 0.0 && high < 86_400.0 => {
            format!("times, from hour {} to {}", hour_of(low), hour_of(high))
        }
        (Role::Date, Some((low, high)), _) => format!("{} to {}", day(low), day(high)),
        (Role::Category, _, Values::Levels { names, .. }) => {
            format!("{} values, such as {first}", grouped(names.len()))
        }
        (Role::Constant, ..) => format!("always {first}"),
        _ => format!("such as {first}"),
    }
}

/// A measurement with more decimals than anyone reads is rounded; all else stays as written.
fn shortened(written: &str, value: f64) -> String {
    let decimals = written
        .rsplit_once('.')
        .map_or(0, |(_, decimals)| decimals.len());
    if decimals > 6 && written.parse() == Ok(value) {
        figure(value)
    } else {
        clip(written, 60)
    }
}

/// `46×` or `1/12 of`, where both are positive and far enough apart for a ratio to say something.
fn ratio(value: f64, median: f64) -> Option<String> {
    match value / median {
        _ if value <= 0.0 || median <= 0.0 || value.is_infinite() => None,
        times if times >= 10.0 => Some(format!("{}×", figure(times.round()))),
        times if times >= 2.0 => Some(format!("{}×", figure((times * 10.0).round() / 10.0))),
        times if times <= 1.0 / 3.0 => Some(format!("1/{} of", figure(times.recip().round()))),
        _ => None,
    }
}

fn rows_like(count: usize, total: usize) -> String {
    if count < 10 {
        format!("{count} of {} rows", grouped(total))
    } else {
        format!("{} of rows", percent(count as f64 / total as f64))
    }
}

pub fn day(seconds: f64) -> String {
    let pattern = if is_yearless(seconds) { "%-d %b" } else { "%F" };
    DateTime::from_timestamp(seconds as i64, 0)
        .map_or_else(String::new, |at| at.format(pattern).to_string())
}

impl CellView {
    /// If the reason sets a number against a group's, so do its histogram and what is called usual.
    pub(super) fn within_group(
        mut self,
        analysis: &Analysis,
        row: usize,
        input: usize,
        findings: &[FindingText],
    ) -> Self {
        let frame = analysis.frame();
        let ColumnEncoder::Number(code, _) = &analysis.model().encoder.inputs[input] else {
            return self;
        };
        let naming = findings.iter().find(|finding| {
            ["usual", "shift"].contains(&finding.kind.as_str()) && finding.columns[0] == self.name
        });
        let named = naming
            .into_iter()
            .flat_map(|finding| &finding.columns)
            .filter_map(|name| frame.table.named(name));
        let mut columns: Vec<usize> = named
            .filter(|&column| frame.columns[column].role == Role::Category)
            .collect();
        if columns.is_empty() {
            columns.extend(self.group);
        }
        if columns.is_empty() || self.histogram.is_none() {
            return self;
        }
        let values = rows_sharing(frame, row, &columns)
            .into_iter()
            .map(|other| analysis.aligned().value(frame, input, other));
        let values = sorted(values.filter(|value| value.is_finite()));
        if values.len() > 1 {
            let names: Vec<&str> = columns
                .iter()
                .map(|&column| frame.table.names[column].as_str())
                .collect();
            if naming.is_some() {
                self.usual = format!(
                    "median {} for this {}",
                    figure(quantile(&values, 0.5)),
                    listed(&names, 2)
                );
            }
            self.histogram = Some(histogram(
                code,
                &values,
                analysis.aligned().value(frame, input, row),
            ));
        }
        self
    }

    fn describe_gap(&mut self, share: f64) {
        self.usual = format!("missing in {} of rows", percent(share));
        self.oddity =
            (share < 0.1).then(|| format!("is missing, as in {} of rows", percent(share)));
    }

    /// Such a value is neither high nor low, only common or rare.
    fn describe_yes_or_no(&mut self, code: &NumberEncoder, value: f64) {
        let marks = code.percentiles.iter().filter(|&&mark| mark == value);
        let share = match marks.count() {
            ..=1 => "under 1%".into(),
            100.. => "over 99%".into(),
            marks => format!("about {}%", marks - 1),
        };
        self.usual = format!("{} in {share} of rows", self.value);
        self.standing = Some(format!("as in {share} of rows"));
        self.oddity = (code.percentiles[10] != value && code.percentiles[90] != value)
            .then(|| format!("{} is rare: {share} of rows", self.value));
    }

    fn describe_number(&mut self, code: &NumberEncoder, value: f64) {
        let marks = &code.percentiles;
        let median = code.median();
        let shown = &self.value;
        if code.is_constant() {
            self.usual = if code.missing_share == 1.0 {
                "always blank".into()
            } else {
                format!("always {}", figure(median))
            };
            self.oddity = (value != median)
                .then(|| format!("is {shown}, but was {} in training", self.usual));
            return;
        }
        self.usual = format!("median {}", figure(median));
        let below = marks.partition_point(|&mark| mark < value);
        let above = marks.len() - marks.partition_point(|&mark| mark <= value);
        let (beyond, direction) = if value > median {
            (below, "higher")
        } else {
            (above, "lower")
        };
        // A ratio means little in a column that also runs below zero.
        self.oddity = match ratio(value, median).filter(|_| marks[5] >= 0.0 && value > median) {
            _ if beyond < 91 => None,
            Some(ratio) => Some(format!(
                "{shown} is {ratio} the median ({})",
                figure(median)
            )),
            None if (value - median).abs() > 1.5 * (marks[95] - marks[5])
                && marks[5] < marks[95] =>
            {
                Some(format!(
                    "{shown} is far {direction} than usual ({} to {})",
                    figure(marks[5]),
                    figure(marks[95])
                ))
            }
            None => Some(format!(
                "{shown} is {direction} than {}% of rows ({})",
                (beyond - 1).min(99),
                self.usual
            )),
        };
        self.histogram = Some(histogram(code, &marks[1..100], value));
        self.standing = Some(match beyond {
            ..=65 => format!("near the {}", self.usual),
            _ => format!("{direction} than {}% of rows", (beyond - 1).min(99)),
        });
    }

    fn describe_date(&mut self, code: &DateEncoder, seconds: f64) {
        let weekday = weekday_of(seconds);
        let hour = hour_of(seconds);
        let written = self.value.clone();
        let span = format!("{} to {}", day(code.usual.0), day(code.usual.1));
        let side = if seconds > code.usual.1 {
            "after"
        } else {
            "before"
        };
        let mut aspects = Vec::new();
        if code.has_days {
            aspects.push((
                code.distance(seconds).abs() as f32,
                format!("mostly {span}"),
                format!("{written} is long {side} most rows ({span})"),
            ));
        }
        if let Some(weekdays) = &code.weekdays {
            let name = WEEKDAYS[weekday];
            let rows = rows_like(weekdays.count(weekday), weekdays.total);
            aspects.push((
                weekdays.size(weekday),
                format!("{name}s: {rows}"),
                format!("{written} is a {name}, like {rows}"),
            ));
            self.value = format!("{} {written}", &name[..3]);
        }
        if let Some(hours) = &code.hours {
            let rows = rows_like(hours.count(hour), hours.total);
            aspects.push((
                hours.size(hour),
                format!("hour {hour:02}: {rows}"),
                format!("{written} is in the hour from {hour:02}:00, like {rows}"),
            ));
        }
        if let Some((size, usual, oddity)) = aspects.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))
        {
            self.usual = usual;
            self.oddity = (size > 1.0).then_some(oddity);
        }
    }

    fn describe_category(&mut self, code: &CategoryEncoder, level: usize) {
        let count = code.surprise.count(level);
        let total = code.surprise.total;
        let shown = clip(&self.value, 40);
        self.usual = if count == 0 {
            "not seen in training".into()
        } else {
            rows_like(count, total)
        };
        self.standing = Some(self.usual.clone());
        self.oddity = match count {
            0 => Some(format!("{shown} was not seen in training")),
            _ if code.surprise.size(level) > 0.0 && count * 20 < total => {
                Some(format!("{shown} is rare: {}", self.usual))
            }
            _ => None,
        };
    }
}

/// The share of some sorted values in each bin, and the bin of `value`.
fn histogram(number: &NumberEncoder, values: &[f64], value: f64) -> ([f32; BINS], usize) {
    let low = number.standardise(values[0].min(value));
    let high = number.standardise(values[values.len() - 1].max(value));
    let mut bins = values.iter().chain([&value]).map(|&mark| {
        let share = (number.standardise(mark) - low) / (high - low);
        ((share * BINS as f64) as usize).min(BINS - 1)
    });
    let own = bins.next_back().unwrap_or(0);
    let mut shares = [0.0; BINS];
    for bin in bins {
        shares[bin] += 1.0 / values.len() as f32;
    }
    (shares, own)
}

/// The rows that have a row's values in some category columns.
pub(super) fn rows_sharing(frame: &Frame, row: usize, columns: &[usize]) -> Vec<usize> {
    let codes: Vec<&[u32]> = columns
        .iter()
        .map(|&column| frame.values[column].codes())
        .filter(|codes| !codes.is_empty())
        .collect();
    (0..frame.rows())
        .filter(|&other| codes.iter().all(|codes| codes[other] == codes[row]))
        .collect()
}
