//! Format version 1, which is only read: one postcard value.

use std::sync::Arc;

use anyhow::{Context, Result};
use serde::Deserialize;

use super::mirror::Saved;
use super::parts::{
    Calibration, Column, DateEncoder, Examples, GroupScale, LocalScale, NumberEncoder, Params,
    Protocol, Surprise,
};
use super::pool::Pool;
use super::{DAMAGED, flags};
use crate::agents::Spec;
use crate::{features, model};

/// Every category had room for this many markers.
const MARKERS: usize = 26;

#[derive(Deserialize)]
struct Model {
    reading: String,
    header: bool,
    id: Option<String>,
    columns: Vec<Column>,
    names: Vec<String>,
    inputs: Vec<ColumnEncoder>,
    /// Each feature's input and kind, which follow from the inputs.
    _features: Vec<(usize, u32)>,
    pools: Vec<Pool>,
    protocol: Protocol,
    defaults: Defaults,
    local_scale: LocalScale,
    learned: Option<Learned>,
}

#[derive(Deserialize)]
struct Defaults {
    params: Params,
    carry: bool,
    alpha: f64,
}

#[derive(Deserialize)]
enum ColumnEncoder {
    Number(NumberEncoder, Option<GroupScale>),
    Date(DateEncoder),
    Category(Vec<String>, Surprise),
}

#[derive(Deserialize)]
struct Learned {
    examples: Examples,
    /// How many of the latest decisions were dismissals.
    streak: usize,
    calibration: Calibration,
}

pub fn read(body: &[u8], external: &[Spec]) -> Result<model::Model> {
    let saved: Model = postcard::from_bytes(body).ok().context(DAMAGED)?;
    let inputs = saved
        .inputs
        .into_iter()
        .map(ColumnEncoder::restore)
        .collect::<Result<_>>()?;
    Ok(model::Model {
        schema: model::Schema {
            reading: flags::read_reading(&saved.reading)?,
            header: saved.header,
            encoding: None,
            id: saved.id,
            columns: saved.columns.restore()?,
            subject: features::Subject::default(),
        },
        context: Arc::default(),
        encoder: Arc::new(features::Encoder::new(saved.names, inputs)),
        pools: saved
            .pools
            .into_iter()
            .map(|pool| pool.restore(external).map(Arc::new))
            .collect::<Result<_>>()?,
        protocol: saved.protocol.restore()?,
        local_scale: saved.local_scale.restore()?,
        defaults: model::Defaults {
            params: saved.defaults.params.restore()?,
            carry: saved.defaults.carry,
            alpha: Some(saved.defaults.alpha),
        },
        standout: None,
        learned: saved.learned.map(Learned::restore).transpose()?,
        labelled_keys: Vec::new(),
    })
}

impl ColumnEncoder {
    fn restore(self) -> Result<features::ColumnEncoder> {
        Ok(match self {
            Self::Number(number, scale) => {
                features::ColumnEncoder::Number(number.restore()?, scale.restore()?)
            }
            Self::Date(date) => features::ColumnEncoder::Date(date.restore()?),
            Self::Category(names, surprise) => features::ColumnEncoder::Category(
                features::CategoryEncoder::new(names, surprise.restore()?, MARKERS),
            ),
        })
    }
}

impl Learned {
    /// How far the pool's score was set aside. It grew from the 5th dismissal in a row to the 20th.
    fn doubt(&self) -> f64 {
        let decisions = self.examples.labels.len();
        let run = (self.streak + 1).saturating_sub(5) as f64 / 16.0;
        0.7 * run.min(1.0) * self.streak.min(decisions) as f64 / decisions.max(1) as f64
    }
    fn restore(self) -> Result<model::Learned> {
        Ok(model::Learned {
            method: model::Method::FeedbackAlone(self.doubt()),
            examples: Arc::new(self.examples.restore()?),
            calibration: Arc::new(self.calibration.restore()?),
        })
    }
}
