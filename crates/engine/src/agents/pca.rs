//! Principal components (Shyu and others, 2003): distance along the main components, plus what they leave unexplained.

use anyhow::Result;
use linfa_linalg::eigh::{EigSort, Eigh};
use ndarray::{Array1, Array2, Axis};
use rand::Rng as _;

use super::kit::lanes::{product, sum_of_squares};
use super::kit::transposed;
use super::registry::{Builtin, Setting, Settings};
use super::{Block, RawScores, Training};

const POWER_STEPS: usize = 6;

/// Each member's subspace.
pub struct Pca(pub Vec<Subspace>);

/// The main components of one sample.
pub struct Subspace {
    pub centre: Array1<f32>,
    /// Components by features.
    pub axes: Array2<f32>,
    pub variances: Array1<f32>,
    /// The mean variance of the other directions.
    pub residual: f32,
}

impl Subspace {
    /// By subspace iteration, whose cost is linear in the features and which does not mind constant or collinear ones.
    fn fit(
        sample: &Array2<f32>,
        components: usize,
        rng: &mut mad_base::numeric::Rng,
    ) -> Result<Self> {
        let (rows, width) = sample.dim();
        let centre = sample.sum_axis(Axis(0)) / rows as f32;
        let centred = sample - &centre;
        let columns = transposed(&centred);
        let mut axes =
            Array2::from_shape_simple_fn((components.min(width / 2).max(1), width), || {
                rng.gen_range(-1.0..1.0f32)
            });
        let mut variances = Array1::zeros(axes.nrows());
        for _ in 0..POWER_STEPS {
            let stretched = (product(product(axes.view(), &columns).view(), &centred)
                / rows as f32
                + &axes * 0.01)
                .mapv(f64::from);
            let (squares, turns) = stretched.dot(&stretched.t()).eigh()?.sort_eig_desc();
            let lengths = squares.mapv(|square| square.max(1e-12).sqrt());
            let unit = turns.t().dot(&stretched) / lengths.view().insert_axis(Axis(1));
            axes = Array2::from_shape_fn(unit.dim(), |at| unit[at] as f32);
            variances = lengths.mapv(|length| length.max(0.01) as f32);
        }
        let unexplained = centred.mapv(|value| value * value).sum() / rows as f32 - variances.sum();
        Ok(Self {
            residual: (unexplained / (width - axes.nrows()).max(1) as f32).max(0.0) + 0.05,
            centre,
            axes,
            variances,
        })
    }
}

impl Builtin for Pca {
    const NAME: &str = "pca";
    const ABOUT: &str = "poorly summed up by the main components";
    const SETTINGS: &[Setting] = &[
        Setting::members(3),
        Setting::count("sample", 2000, 8, 1_000_000),
        Setting::count("components", 8, 1, 256),
    ];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        let members = settings.members(training, |rng| {
            let sample = training.sample(settings.count("sample"), rng);
            Subspace::fit(&sample.features, settings.count("components"), rng)
        });
        members.map(Self)
    }

    fn score(&self, block: &Block, evidence: bool) -> RawScores {
        block.poll(&self.0, evidence, |member, attributions| {
            let offsets = &block.columns - &member.centre.view().insert_axis(Axis(1));
            let along = product(member.axes.view(), &offsets);
            let rest = (&offsets - &product(member.axes.t(), &along)) / member.residual.sqrt();
            let deviations = member.variances.mapv(f32::sqrt).insert_axis(Axis(1));
            let standard = along / &deviations;
            if let Some(attributions) = attributions {
                *attributions += &((product(member.axes.t(), &(&standard / &deviations))
                    + &rest / member.residual.sqrt())
                    * &offsets);
            }
            sum_of_squares(&standard)
                .iter()
                .zip(sum_of_squares(&rest))
                .map(|(along, rest)| (along + rest).sqrt())
                .collect()
        })
    }
}
