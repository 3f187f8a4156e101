//! `knn` on another scale. A number is placed by its rank and its order of magnitude, on which a low tail and a zero are
//! as far out as a high tail. Where a column's values recur, how few rows share a value counts as well.

use anyhow::Result;
use ndarray::Array2;
use rayon::prelude::*;

use super::kit::neighbours::Neighbours;
use super::kit::rank_scale::RankScale;
use super::registry::{Builtin, Setting, Settings};
use super::{Block, RawScores, Training};
use crate::features::{ColumnEncoder, FeatureKind, Matrix};
use crate::tuning::rank_knn::{FAR, FAR_WEIGHT, ORDINARY_SHARE, STARTING_TRUST};

/// The scales are made from at most this many rows.
const SCALE_ROWS: usize = 4096;

/// A scale for each number, and the sampled rows on those scales.
pub struct RankKnn {
    pub scales: Vec<RankScale>,
    /// The features that are taken as they are: how rare a category, a date or a gap is.
    pub surprises: Vec<usize>,
    /// The features that are standardised numbers, alone or within their group.
    pub sizes: Vec<usize>,
    pub neighbours: Neighbours,
}

impl Builtin for RankKnn {
    const NAME: &str = "rank-knn";
    const ABOUT: &str =
        "far from ordinary rows in rank and magnitude, or has values that few share";
    const SETTINGS: &[Setting] = &[
        Setting::count("neighbours", 12, 2, 256).when_clean(3.0),
        Setting::count("sample", 24, 2, 100_000).when_clean(1024.0),
    ];
    const STARTING_TRUST: f64 = STARTING_TRUST;
    const READS_EXACT_VALUES: bool = true;

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        let first: Vec<usize> = (0..training.rows.rows().min(SCALE_ROWS)).collect();
        let sample = Block::new(training.rows.select(&first));
        let features = training.features.par_iter().enumerate();
        let scales: Vec<RankScale> = features
            .filter_map(|(index, feature)| match &training.inputs[feature.input] {
                ColumnEncoder::Number(number, _) if feature.kind == FeatureKind::Measure => {
                    Some(RankScale::fit(index, sample.column(index), number))
                }
                _ => None,
            })
            .collect();
        let of_kinds = |kinds: &[FeatureKind]| -> Vec<usize> {
            let all = 0..training.features.len();
            all.filter(|&feature| kinds.contains(&training.features[feature].kind))
                .collect()
        };
        let surprises = of_kinds(&[FeatureKind::Surprise]);
        let draw = |rows: &Matrix| {
            let (members, size) = (settings.count("neighbours"), settings.count("sample"));
            Neighbours::draw(&Training { rows, ..*training }, members, size).0
        };
        let rescaled = rescale(&scales, &surprises, &sample);
        let mut neighbours = draw(&rescaled.matrix);
        if !training.clean {
            // An anomaly among the sampled rows would vouch for its like, so they are drawn again from the ordinary ones.
            neighbours = draw(&nearest_rows(&neighbours, &rescaled));
        }
        Ok(Self {
            scales,
            surprises,
            sizes: of_kinds(&[FeatureKind::Measure, FeatureKind::Grouped]),
            neighbours,
        })
    }

    fn score(&self, block: &Block, evidence: bool) -> RawScores {
        let rescaled = rescale(&self.scales, &self.surprises, block);
        let mut raw = self.neighbours.score(&rescaled, evidence);
        if let Some(mut attributions) = block.attributions(evidence) {
            let with_rarity = self.scales.iter().filter(|scale| scale.has_rarity());
            let numbers = self
                .scales
                .iter()
                .chain(with_rarity)
                .map(|scale| scale.feature);
            let features = numbers.chain(self.surprises.iter().copied());
            for (feature, credits) in features.zip(raw.attributions.rows()) {
                attributions.row_mut(feature).scaled_add(1.0, &credits);
            }
            raw.attributions = attributions;
        }
        self.add_far_values(block, &mut raw);
        raw
    }
}

impl RankKnn {
    /// By rank a gross value is only the last of many, and this agent's trust would then hide it from the pool.
    fn add_far_values(&self, block: &Block, raw: &mut RawScores) {
        let mut furthest = vec![(FAR, 0); block.rows()];
        for &feature in &self.sizes {
            for (furthest, value) in furthest.iter_mut().zip(block.column(feature)) {
                if value.abs() > furthest.0 {
                    *furthest = (value.abs(), feature);
                }
            }
        }
        let members = self.neighbours.norms.len() / self.neighbours.per_member;
        for (row, (size, feature)) in furthest.into_iter().enumerate() {
            let excess = FAR_WEIGHT * (size - FAR);
            raw.scores[row] += excess;
            if let Some(credit) = raw.attributions.get_mut((feature, row)) {
                *credit += excess * members as f32;
            }
        }
    }
}

/// Each number's place, then the rarity of each that has one, and then the surprises.
fn rescale(scales: &[RankScale], surprises: &[usize], block: &Block) -> Block {
    let (mut features, mut rarities) = (Vec::new(), Vec::new());
    for scale in scales {
        for &value in block.column(scale.feature) {
            let (place, rarity) = scale.place_and_rarity(value);
            features.push(place);
            rarities.extend(rarity);
        }
    }
    features.append(&mut rarities);
    for &feature in surprises {
        features.extend(block.column(feature));
    }
    let columns = Array2::from_shape_vec((features.len() / block.rows(), block.rows()), features)
        .expect("each feature has a value in each row");
    Block::of_columns(columns, block.matrix.keys.clone())
}

/// The ordinary share of the rows: those with the least distances.
fn nearest_rows(neighbours: &Neighbours, block: &Block) -> Matrix {
    let distances = neighbours.score(block, false).scores;
    let mut rows: Vec<usize> = (0..block.rows()).collect();
    rows.sort_by(|&a, &b| distances[a].total_cmp(&distances[b]));
    rows.truncate((ORDINARY_SHARE * rows.len() as f64).ceil() as usize);
    rows.sort_unstable();
    block.matrix.select(&rows)
}
