//! The model file: a magic word, a format version, a checksum, and data that is never code.

use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};

use super::statement::Seat;
use super::{Calibration, Examples, Jury, Model, Protocol, Tuning};
use crate::agents::Spec;
use crate::agents::feedback::Yardstick;
use crate::debate::Params;
use crate::features::{Column, Encoder};
use crate::numeric::hash;
use crate::text::clip;

const MAGIC: &[u8; 8] = b"MADMODEL";
/// Postcard names no fields, so a change to any type below [`Saved`] needs a new version and a migration.
const VERSION: u32 = 1;
const DAMAGED: &str = "it is damaged or cut short; copy it again, or make a new one with mad fit";

#[derive(Serialize, Deserialize)]
struct Saved {
    /// As JSON, so that reading flags can be added.
    reading: String,
    header: bool,
    id: Option<String>,
    columns: Vec<Column>,
    encoder: Arc<Encoder>,
    juries: Vec<(Vec<SavedSeat>, Tuning)>,
    protocol: Protocol,
    params: Params,
    carry: bool,
    alpha: f64,
    yardstick: Yardstick,
    learned: Option<(Examples, Calibration)>,
}

#[derive(Serialize, Deserialize)]
struct SavedSeat {
    name: String,
    kind: String,
    state: Vec<u8>,
}

impl SavedSeat {
    /// Anything but a built-in agent comes from the user's `pool`, never from the file.
    fn restore(self, pool: &[Spec]) -> Result<Seat> {
        let name = clip(&self.name, 40);
        let spec = match Spec::named(&self.kind) {
            Ok(builtin) => builtin,
            Err(_) => (pool
                .iter()
                .find(|spec| spec.name == self.name && spec.identity() == self.kind)
                .cloned())
            .with_context(|| {
                format!(
                    "its agent {name} is external ({}); give the --pool that it was fitted with",
                    clip(&self.kind, 80)
                )
            })?,
        };
        let detector = spec.load(&self.state).with_context(|| {
            if spec.is_builtin() {
                DAMAGED.into()
            } else {
                format!("agent {name} could not be loaded")
            }
        })?;
        Ok(Seat::new(
            &Spec {
                name: self.name,
                ..spec
            },
            detector,
        ))
    }
}

impl Model {
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let seat = |seat: &Seat| {
            let state = seat
                .detector
                .save()
                .with_context(|| format!("agent {} could not be saved", seat.name))?;
            Ok(SavedSeat {
                name: seat.name.clone(),
                kind: seat.kind.clone(),
                state,
            })
        };
        let jury = |jury: &Arc<Jury>| {
            Ok((
                jury.seats.iter().map(seat).collect::<Result<_>>()?,
                jury.tuning.clone(),
            ))
        };
        let Self {
            header,
            id,
            columns,
            encoder,
            protocol,
            params,
            carry,
            alpha,
            yardstick,
            learned,
            ..
        } = self.clone();
        let reading = serde_json::to_string(&self.reading)?;
        let juries = self.juries.iter().map(jury).collect::<Result<_>>()?;
        let body = postcard::to_stdvec(&Saved {
            reading,
            header,
            id,
            columns,
            encoder,
            juries,
            protocol,
            params,
            carry,
            alpha,
            yardstick,
            learned,
        })?;
        Ok([
            MAGIC.as_slice(),
            &VERSION.to_le_bytes(),
            &hash(&body).to_le_bytes(),
            &body,
        ]
        .concat())
    }

    pub fn from_bytes(bytes: &[u8], pool: &[Spec]) -> Result<Self> {
        let rest = bytes
            .strip_prefix(MAGIC)
            .context("it is not a model file; make one with mad fit")?;
        let (version, rest) = rest.split_first_chunk().context(DAMAGED)?;
        let (checksum, body) = rest.split_first_chunk().context(DAMAGED)?;
        match u32::from_le_bytes(*version) {
            VERSION => ensure!(u64::from_le_bytes(*checksum) == hash(body), DAMAGED),
            0 => bail!(DAMAGED),
            newer => bail!(
                "it has format version {newer}, from a newer mad; this one reads version {VERSION}, so upgrade it"
            ),
        }
        let Saved {
            reading,
            header,
            id,
            columns,
            encoder,
            juries,
            protocol,
            params,
            carry,
            alpha,
            yardstick,
            learned,
        } = postcard::from_bytes(body).ok().context(DAMAGED)?;
        let jury = |(seats, tuning): (Vec<SavedSeat>, Tuning)| {
            ensure!(
                !seats.is_empty() && seats.len() == tuning.trust.len(),
                DAMAGED
            );
            Ok(Arc::new(Jury {
                seats: seats
                    .into_iter()
                    .map(|seat| seat.restore(pool))
                    .collect::<Result<_>>()?,
                tuning,
            }))
        };
        let juries: Vec<_> = juries.into_iter().map(jury).collect::<Result<_>>()?;
        ensure!(!juries.is_empty() && params.check().is_ok(), DAMAGED);
        Ok(Self {
            reading: serde_json::from_str(&reading).context(DAMAGED)?,
            header,
            id,
            columns,
            encoder,
            juries,
            protocol,
            params,
            carry,
            alpha,
            yardstick,
            learned,
        })
    }
}
