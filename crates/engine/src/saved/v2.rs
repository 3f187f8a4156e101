//! Format version 2: a list of named sections, each one postcard value.
//!
//! A later release adds a section rather than change one, and writes it only for a model that needs
//! it. A reader that meets a section it does not know refuses the file as newer.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::mirror::{Grid, Saved, saved_enum, saved_struct};
use super::parts::{
    Calibration, Column, DateEncoder, Examples, GroupScale, LocalScale, NumberEncoder, Params,
    Protocol, Surprise,
};
use super::pool::Pool;
use super::{DAMAGED, flags};
use crate::agents::Spec;
use crate::{features, model};
use mad_base::text::clip;

#[derive(Default, Serialize, Deserialize)]
struct Sections(BTreeMap<String, Vec<u8>>);

#[derive(Serialize, Deserialize)]
struct Schema {
    reading: String,
    header: bool,
    encoding: Option<String>,
    id: Option<String>,
    columns: Vec<(Column, NumberStyle)>,
    subject: Subject,
}

saved_struct! {
    Subject for features::Subject { entities: Vec<String>, time: Vec<String>, amount: Option<String> }
    Defaults for model::Defaults { params: Params, carry: bool, alpha: Option<f64> }
}

#[derive(Serialize, Deserialize)]
struct Encoder {
    names: Vec<String>,
    inputs: Vec<ColumnEncoder>,
    /// Whether the context's signals are features too.
    has_signal_features: bool,
}

#[derive(Serialize, Deserialize)]
enum ColumnEncoder {
    Number(NumberEncoder, Option<GroupScale>),
    Date(DateEncoder),
    Category {
        names: Vec<String>,
        surprise: Surprise,
        markers: usize,
        is_hashed: bool,
    },
    Unscored,
}

#[derive(Serialize, Deserialize)]
struct Scoring {
    protocol: Protocol,
    defaults: Defaults,
    standout: Option<f64>,
    local_scale: LocalScale,
    labelled_keys: Vec<u64>,
}

#[derive(Serialize, Deserialize)]
struct Learned {
    examples: Examples,
    calibration: Calibration,
    signals: Grid<f32>,
    method: Method,
}

saved_enum! {
    Method for model::Method { ThreeLearners, FeedbackAlone(doubt: f64) }
    NumberStyle for features::NumberStyle { Plain, DebitsMarked, Duration }
}

pub fn write(model: &model::Model) -> Result<Vec<u8>> {
    let mut sections = Sections::default();
    sections.put("schema", &Schema::save(&model.schema)?)?;
    sections.put("encoder", &Encoder::save(&model.encoder))?;
    sections.put(
        "pools",
        &model
            .pools
            .iter()
            .map(|pool| Pool::save(pool))
            .collect::<Result<Vec<_>>>()?,
    )?;
    let scoring = Scoring {
        protocol: Saved::save(&model.protocol),
        defaults: Saved::save(&model.defaults),
        standout: model.standout,
        local_scale: Saved::save(&model.local_scale),
        labelled_keys: model.labelled_keys.clone(),
    };
    sections.put("scoring", &scoring)?;
    if !model.context.signals.is_empty() {
        sections.put("context", &super::context::Context::save(&model.context)?)?;
    }
    if let Some(learned) = &model.learned {
        sections.put("learned", &Learned::save(learned))?;
    }
    Ok(postcard::to_stdvec(&sections)?)
}

pub fn read(body: &[u8], external: &[Spec]) -> Result<model::Model> {
    let mut sections: Sections = postcard::from_bytes(body).ok().context(DAMAGED)?;
    let schema: Schema = sections.take("schema")?.context(DAMAGED)?;
    let encoder: Encoder = sections.take("encoder")?.context(DAMAGED)?;
    let pools: Vec<Pool> = sections.take("pools")?.context(DAMAGED)?;
    let scoring: Scoring = sections.take("scoring")?.context(DAMAGED)?;
    let learned: Option<Learned> = sections.take("learned")?;
    let context: Option<super::context::Context> = sections.take("context")?;
    if let Some(unknown) = sections.0.keys().next() {
        bail!(
            "its section {} is from a newer mad; upgrade this one",
            clip(unknown, 40)
        );
    }
    let context = context
        .map(|context| context.restore())
        .transpose()?
        .unwrap_or_default();
    Ok(model::Model {
        standout: scoring.standout,
        schema: schema.restore()?,
        encoder: Arc::new(encoder.restore(&context)?),
        context: Arc::new(context),
        pools: pools
            .into_iter()
            .map(|pool| pool.restore(external).map(Arc::new))
            .collect::<Result<_>>()?,
        protocol: scoring.protocol.restore()?,
        local_scale: scoring.local_scale.restore()?,
        defaults: scoring.defaults.restore()?,
        learned: learned.restore()?,
        labelled_keys: scoring.labelled_keys,
    })
}

impl Sections {
    fn put(&mut self, name: &str, value: &impl Serialize) -> Result<()> {
        self.0.insert(name.into(), postcard::to_stdvec(value)?);
        Ok(())
    }

    fn take<T: DeserializeOwned>(&mut self, name: &str) -> Result<Option<T>> {
        self.0
            .remove(name)
            .map(|bytes| postcard::from_bytes(&bytes).ok().context(DAMAGED))
            .transpose()
    }
}

impl Schema {
    fn save(live: &model::Schema) -> Result<Self> {
        Ok(Self {
            reading: flags::write_reading(&live.reading)?,
            header: live.header,
            encoding: live.encoding.clone(),
            id: live.id.clone(),
            columns: live
                .columns
                .iter()
                .map(|column| (Saved::save(column), Saved::save(&column.notation.numbers)))
                .collect(),
            subject: Saved::save(&live.subject),
        })
    }

    fn restore(self) -> Result<model::Schema> {
        let mut columns = Vec::new();
        for (mut column, numbers) in self.columns.restore()? {
            column.notation.numbers = numbers;
            columns.push(column);
        }
        Ok(model::Schema {
            reading: flags::read_reading(&self.reading)?,
            header: self.header,
            encoding: self.encoding,
            id: self.id,
            columns,
            subject: self.subject.restore()?,
        })
    }
}

impl Encoder {
    fn save(live: &features::Encoder) -> Self {
        Self {
            names: live.names.clone(),
            inputs: Saved::save(&live.inputs),
            has_signal_features: live.has_signal_features(),
        }
    }

    fn restore(self, context: &crate::context::Context) -> Result<features::Encoder> {
        let encoder = features::Encoder::new(self.names, self.inputs.restore()?);
        Ok(encoder.with_signals(context.columns(), self.has_signal_features))
    }
}

impl Saved for ColumnEncoder {
    type Live = features::ColumnEncoder;

    fn save(live: &Self::Live) -> Self {
        match live {
            Self::Live::Number(number, scale) => {
                Self::Number(Saved::save(number), Saved::save(scale))
            }
            Self::Live::Date(date) => Self::Date(Saved::save(date)),
            Self::Live::Category(category) => Self::Category {
                names: category.names.clone(),
                surprise: Saved::save(&category.surprise),
                markers: category.markers,
                is_hashed: category.is_hashed,
            },
            Self::Live::Unscored => Self::Unscored,
        }
    }

    fn restore(self) -> Result<Self::Live> {
        Ok(match self {
            Self::Number(number, scale) => Self::Live::Number(number.restore()?, scale.restore()?),
            Self::Date(date) => Self::Live::Date(date.restore()?),
            Self::Category {
                names,
                surprise,
                markers,
                is_hashed,
            } => Self::Live::Category(
                features::CategoryEncoder::new(names, surprise.restore()?, markers)
                    .with_hashed_names(is_hashed),
            ),
            Self::Unscored => Self::Live::Unscored,
        })
    }
}

impl Saved for Learned {
    type Live = model::Learned;

    fn save(live: &Self::Live) -> Self {
        Self {
            examples: Examples::save(&live.examples),
            calibration: Calibration::save(&live.calibration),
            signals: Saved::save(&live.examples.rows.signals),
            method: Saved::save(&live.method),
        }
    }

    fn restore(self) -> Result<Self::Live> {
        let mut examples = self.examples.restore()?;
        examples.rows.signals = self.signals.restore()?;
        Ok(Self::Live {
            examples: Arc::new(examples),
            calibration: Arc::new(self.calibration.restore()?),
            method: self.method.restore()?,
        })
    }
}
