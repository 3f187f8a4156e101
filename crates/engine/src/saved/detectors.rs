//! Each built-in detector's fitted state, as versions 1 and 2 have it.

use std::any::Any;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::mirror::{Grid, Line, Saved, saved_enum, saved_struct, saved_wrapper};
use crate::agents::{self as live, Builtin, Detector, kit};

const FORMS: &[Form] = &[
    Form::of::<IsolationForest>(),
    Form::of::<Knn>(),
    Form::of::<RankKnn>(),
    Form::of::<Lof>(),
    Form::of::<Mcd>(),
    Form::of::<Gmm>(),
    Form::of::<Cblof>(),
    Form::of::<Ocsvm>(),
    Form::of::<Hbos>(),
    Form::of::<Ecod>(),
    Form::of::<Copod>(),
    Form::of::<Pca>(),
    Form::of::<Autoencoder>(),
    Form::of::<Rarity>(),
    Form::of::<Boosting>(),
    Form::of::<RandomForest>(),
    Form::of::<Svm>(),
    Form::of::<Logistic>(),
    Form::of::<Mlp>(),
];

/// All specialists share it: what each has learned is in its signals.
const SPECIALIST: Form = Form {
    kind: "specialist",
    write: write::<Specialist>,
    read: read::<Specialist>,
};

/// How one kind of detector is written and read.
pub struct Form {
    kind: &'static str,
    pub write: fn(&dyn Detector) -> Result<Vec<u8>>,
    pub read: fn(&[u8]) -> Result<Box<dyn Detector>>,
}

impl Form {
    const fn of<S: Saved<Live: Builtin>>() -> Self {
        Self {
            kind: S::Live::NAME,
            write: write::<S>,
            read: read::<S>,
        }
    }

    /// `None` for an agent that is not built in.
    pub fn of_kind(kind: &str) -> Option<&'static Self> {
        let is_specialist = live::Kind::named(kind).is_some_and(|kind| kind.specialty.is_some());
        if is_specialist || kind == live::DEFENCE {
            Some(&SPECIALIST)
        } else {
            FORMS.iter().find(|form| form.kind == kind)
        }
    }
}

fn write<S: Saved<Live: Detector>>(detector: &dyn Detector) -> Result<Vec<u8>> {
    let live = (detector as &dyn Any)
        .downcast_ref()
        .context("it is not of its kind")?;
    Ok(postcard::to_stdvec(&S::save(live))?)
}

fn read<S: Saved<Live: Detector>>(bytes: &[u8]) -> Result<Box<dyn Detector>> {
    Ok(Box::new(postcard::from_bytes::<S>(bytes)?.restore()?))
}

saved_wrapper! {
    Specialist(Vec<usize>) for live::specialists::Specialist;
    Knn(Neighbours) for live::knn::Knn;
    Mcd(Vec<Ellipsoid>) for live::mcd::Mcd;
    Gmm(Vec<Vec<Component>>) for live::gmm::Gmm;
    Cblof(Vec<Grid<f32>>) for live::cblof::Cblof;
    Ocsvm(Vec<Bumps>) for live::ocsvm::Ocsvm;
    Hbos(Marginals) for live::hbos::Hbos;
    Ecod(Marginals) for live::ecod::Ecod;
    Copod(Marginals) for live::copod::Copod;
    Pca(Vec<Subspace>) for live::pca::Pca;
    Autoencoder(Vec<Network>) for live::autoencoder::Autoencoder;
    Boosting(Vec<(f32, Forest)>) for live::boosting::Boosting;
    RandomForest(Forest) for live::random_forest::RandomForest;
    Svm(Vec<(Bumps, f32)>) for live::svm::Svm;
    Logistic(Vec<(Line, f32)>) for live::logistic::Logistic;
    Mlp(Vec<Network>) for live::mlp::Mlp;
    Marginals(Vec<Vec<Marginal>>) for kit::marginal::Marginals;
    Tally(Vec<(u64, f32)>) for live::rarity::Tally;
}

saved_struct! {
    IsolationForest for live::isolation_forest::IsolationForest {
        forest: Forest,
        ranges: Vec<(f32, f32)>,
    }
    RankKnn for live::rank_knn::RankKnn {
        scales: Vec<RankScale>,
        surprises: Vec<usize>,
        sizes: Vec<usize>,
        neighbours: Neighbours,
    }
    RankScale for kit::rank_scale::RankScale {
        feature: usize,
        knots: Vec<f32>,
        places: Vec<f32>,
        rarities: Vec<f32>,
        unlisted: f32,
    }
    Lof for live::lof::Lof { neighbours: Neighbours, radii: Vec<f32>, reaches: Vec<f32> }
    Rarity for live::rarity::Rarity { category_features: Vec<usize>, members: Vec<Counts> }
    Counts for live::rarity::Counts {
        rows: f32,
        weights: Line,
        singles: Vec<Tally>,
        pairs: Vec<Pair>,
        keys: Vec<u64>,
    }
    Pair for live::rarity::Pair { first: usize, second: usize, tally: Tally }
    Component for live::gmm::Component { shape: Ellipsoid, cost: f32 }
    Subspace for live::pca::Subspace {
        centre: Line,
        axes: Grid<f32>,
        variances: Line,
        residual: f32,
    }
    Neighbours for kit::neighbours::Neighbours {
        points: Grid<f32>,
        norms: Vec<f32>,
        per_member: usize,
        own_slots: Vec<(u64, u32)>,
    }
    Ellipsoid for kit::ellipsoid::Ellipsoid { parts: Vec<Part>, log_determinant: f32 }
    Part for kit::ellipsoid::Part { features: Vec<usize>, centre: Vec<f32>, whitening: Grid<f32> }
    Bumps for kit::rbf::Bumps { points: Grid<f32>, norms: Vec<f32>, moments: Grid<f32>, gamma: f32 }
    Marginal for kit::marginal::Marginal {
        feature: usize,
        steps: Steps,
        range: (f32, f32),
        mean_cost: f32,
    }
    Steps for kit::marginal::Steps { edges: Vec<f32>, costs: Vec<f32> }
    Network for kit::network::Network { layers: Vec<Layer>, activation: Activation }
    Layer for kit::network::Layer { weights: Grid<f32>, biases: Line }
    Node for kit::tree::Node { feature: u32, threshold: f32, left: u32, value: f32 }
    Occluder for live::Occluder { typical: Vec<f32>, columns: Vec<std::ops::Range<usize>> }
}

saved_enum! {
    Activation for kit::network::Activation { Relu, Softsign }
}

#[derive(Serialize, Deserialize)]
pub struct Tree {
    nodes: Vec<Node>,
    /// These two are never read.
    order: Vec<u32>,
    depth: usize,
}

impl Saved for Tree {
    type Live = kit::tree::Tree;

    fn save(live: &Self::Live) -> Self {
        Self {
            nodes: Saved::save(&live.nodes),
            order: Vec::new(),
            depth: 0,
        }
    }

    fn restore(self) -> Result<Self::Live> {
        Ok(Self::Live {
            nodes: self.nodes.restore()?,
        })
    }
}

#[derive(Serialize, Deserialize)]
pub struct Forest(Vec<Tree>);

impl Saved for Forest {
    type Live = kit::forest::Forest;

    fn save(live: &Self::Live) -> Self {
        Self(live.trees().iter().map(Tree::save).collect())
    }

    fn restore(self) -> Result<Self::Live> {
        self.0.restore().map(Self::Live::new)
    }
}
