//! The model file: a magic word, a format version, a checksum, and plain types for each version.

mod context;
mod detectors;
mod flags;
mod mirror;
mod parts;
mod pool;
mod v1;
mod v2;

use anyhow::{Context, Result, bail, ensure};

use crate::agents::Spec;
use crate::model::Model;

#[cfg(test)]
pub use detectors::Form;
pub use flags::{read_description, write_description};
use mad_base::numeric::hash;

const MAGIC: &[u8; 8] = b"MADMODEL";
const VERSION: u32 = 2;
const DAMAGED: &str = "it is damaged or cut short; copy it again, or make a new one with mad fit";

pub fn write_model(model: &Model) -> Result<Vec<u8>> {
    let body = v2::write(model)?;
    Ok([
        MAGIC.as_slice(),
        &VERSION.to_le_bytes(),
        &hash(&body).to_le_bytes(),
        &body,
    ]
    .concat())
}

/// `external` supplies the agents that are not built in.
pub fn read_model(bytes: &[u8], external: &[Spec]) -> Result<Model> {
    let rest = bytes
        .strip_prefix(MAGIC)
        .context("it is not a model file; make one with mad fit")?;
    let (version, rest) = rest.split_first_chunk().context(DAMAGED)?;
    let (checksum, body) = rest.split_first_chunk().context(DAMAGED)?;
    let read = match u32::from_le_bytes(*version) {
        0 => bail!(DAMAGED),
        1 => v1::read,
        2 => v2::read,
        newer => bail!(
            "it has format version {newer}, from a newer mad; this one reads up to version {VERSION}, so upgrade it"
        ),
    };
    ensure!(u64::from_le_bytes(*checksum) == hash(body), DAMAGED);
    let model = read(body, external)?;
    ensure!(
        !model.pools.is_empty() && model.defaults.params.check().is_ok(),
        DAMAGED
    );
    Ok(model)
}
