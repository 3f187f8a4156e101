//! The saved types that versions 1 and 2 share. None of them may change, though an enum may gain a last variant.

use super::mirror::{Grid, Saved, saved_enum, saved_struct};
use crate::agents::feedback;
use crate::model::{curve, normaliser};
use crate::{debate, features, model};
use mad_table::cell;

saved_struct! {
    Column for features::Column { name: String, role: Role, kind: Kind, notation: Notation }

    NumberEncoder for features::NumberEncoder {
        percentiles: Vec<f64>,
        missing_share: f64,
        width: f64,
        spread: f64,
    }
    GroupScale for features::GroupScale {
        category: usize,
        log_from: Option<f64>,
        groups: Vec<Option<Group>>,
    }
    Group for features::Group { median: f64, spread: f64 }
    DateEncoder for features::DateEncoder {
        usual: (f64, f64),
        weekdays: Option<Surprise>,
        hours: Option<Surprise>,
        has_days: bool,
        missing_share: f64,
        stray_days: Vec<f64>,
    }
    Surprise for features::Surprise { counts: Vec<u32>, total: usize, sizes: Vec<f32>, unseen: f32 }
    Normaliser for normaliser::Normaliser { maps: Vec<Map>, confidence: ConfidenceRule }
    Curve for curve::Curve { inputs: Vec<f64>, outputs: Vec<f64>, reach: f64 }
    Platt for curve::Platt { slope: f64, intercept: f64 }
    Calibration for model::Calibration { scores: Vec<f64>, stride: usize, count: usize }
    Params for debate::Params {
        eta: f64,
        lambda: f64,
        gamma: f64,
        rounds: usize,
        bound: Bound,
        evidence: Evidence,
    }
    LocalScale for feedback::LocalScale { points: Grid<f32>, norms: Vec<f32>, floor: f32 }
    Examples for model::Examples {
        rows: Matrix,
        labels: Vec<bool>,
        scores_then: Vec<f64>,
        scores_now: Vec<f32>,
    }
}

/// Version 2 keeps a column's number style beside it.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct Notation {
    decimal: Decimal,
    dates: DateStyle,
    gaps: Vec<(String, Option<f64>)>,
}

impl Saved for Notation {
    type Live = features::Notation;

    fn save(live: &Self::Live) -> Self {
        Self {
            decimal: Saved::save(&live.decimal),
            dates: Saved::save(&live.dates),
            gaps: live.gaps.clone(),
        }
    }

    fn restore(self) -> anyhow::Result<Self::Live> {
        Ok(features::Notation {
            decimal: self.decimal.restore()?,
            dates: self.dates.restore()?,
            numbers: features::NumberStyle::Plain,
            gaps: self.gaps,
        })
    }
}

saved_enum! {
    Role for features::Role { Number, Category, Date, Text, Id, Constant, Label, Ignored }
    Kind for features::Kind { Number, Date, Category }
    Decimal for cell::Decimal { Point, Comma }
    DateStyle for cell::DateStyle { Written(order: DateOrder), Pattern(pattern: String), Epoch(ticks: f64), Serial }
    DateOrder for cell::DateOrder { DayFirst, MonthFirst }
    Map for normaliser::Map { Curve(curve: Curve), Logistic(platt: Platt) }
    ConfidenceRule for normaliser::ConfidenceRule {
        Bootstrap,
        Margin,
        Temperature(platt: Platt),
        Conformal(ranks: Curve),
    }
    Protocol for model::Protocol { Unsupervised, Normals, Supervised }
    Bound for debate::Bound { Clip, Sigmoid, Tanh }
    Evidence for debate::Evidence { L2, TopK, Sign, None }
}

/// Decided rows, without their signals.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct Matrix {
    features: Grid<f32>,
    levels: Grid<u32>,
    keys: Vec<u64>,
}

impl Saved for Matrix {
    type Live = features::Matrix;

    fn save(live: &Self::Live) -> Self {
        Self {
            features: Saved::save(&live.features),
            levels: Saved::save(&live.levels),
            keys: live.keys.clone(),
        }
    }

    fn restore(self) -> anyhow::Result<Self::Live> {
        Ok(Self::Live {
            features: self.features.restore()?,
            levels: self.levels.restore()?,
            signals: ndarray::Array2::zeros((self.keys.len(), 0)),
            objections: ndarray::Array2::zeros((self.keys.len(), 0)),
            parties: Vec::new(),
            keys: self.keys,
        })
    }
}
