//! What is slow to work out about a file, kept for the next time it is opened. It holds no decisions,
//! and any fault in it only means scoring again.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::{Identities, Opening};
use crate::features::{Frame, Matrix};
use crate::model::{Analysis, Kept, Model, Settings};
use crate::note::Note;
use crate::numeric::hash;
use crate::output::private_folder;

const MOST_FILES: usize = 8;
/// Smaller tables are scored in the time that reading a cache would take.
const LEAST_ROWS: usize = 200;

pub struct Cache {
    path: PathBuf,
    /// Of everything that the scores depend on.
    key: u64,
}

#[derive(Serialize, Deserialize)]
struct Contents {
    model: Vec<u8>,
    matrix: Arc<Matrix>,
    routes: Arc<Vec<u8>>,
    kept: Arc<Kept>,
    identities: Arc<Identities>,
    self_calibrated: bool,
    notes: Vec<Note>,
}

pub struct Cached(Model, Contents);

impl Cache {
    /// `None` with a model file, or with external agents, whose state is not ours to keep.
    pub fn new(opening: &Opening, store: &Path, content: &str) -> Option<Self> {
        let recipe = &opening.recipe;
        let Settings {
            pool,
            normaliser,
            confidence,
            params,
            carry,
            seed,
            ..
        } = &opening.recipe.settings;
        if recipe.model.is_some() || pool.iter().flatten().any(|spec| !spec.is_builtin()) {
            return None;
        }
        let training = match &recipe.train {
            Some(path) if path.is_file() => Some(hash(std::fs::read(path).ok()?)),
            Some(_) => return None,
            None => None,
        };
        let program = std::env::current_exe()
            .and_then(|path| path.metadata())
            .and_then(|file| Ok((file.len(), file.modified()?)))
            .ok()?;
        let pool: Vec<_> = pool
            .iter()
            .flatten()
            .map(|spec| spec.to_table().ok())
            .collect();
        let key = hash(format!(
            "{:?}",
            (
                program,
                content,
                training,
                &recipe.description,
                pool,
                normaliser,
                confidence,
                params,
                carry,
                seed
            )
        ));
        let name = format!(
            "{:016x}.cache",
            hash(
                std::path::absolute(store)
                    .ok()?
                    .as_os_str()
                    .as_encoded_bytes()
            )
        );
        Some(Self {
            path: opening.cache_folder.as_ref()?.join(name),
            key,
        })
    }

    pub fn load(&self) -> Option<Cached> {
        let bytes = std::fs::read(&self.path).ok()?;
        let (body, checksum) = bytes.split_last_chunk()?;
        (u64::from_le_bytes(*checksum) == hash(body) ^ self.key).then_some(())?;
        let contents: Contents = postcard::from_bytes(body).ok()?;
        Some(Cached(
            Model::from_bytes(&contents.model, &[]).ok()?,
            contents,
        ))
    }

    pub fn save(&self, analysis: &Analysis, identities: &Arc<Identities>) {
        if analysis.rows() >= LEAST_ROWS && !analysis.stance.enabled.contains(&false) {
            self.write(analysis, identities).ok();
        }
    }

    fn write(&self, analysis: &Analysis, identities: &Arc<Identities>) -> Result<()> {
        let Analysis {
            matrix,
            routes,
            kept,
            self_calibrated,
            notes,
            model,
            ..
        } = analysis.clone();
        let mut body = postcard::to_stdvec(&Contents {
            model: model.to_bytes()?,
            matrix,
            routes,
            kept,
            identities: identities.clone(),
            self_calibrated,
            notes,
        })?;
        body.extend((hash(&body) ^ self.key).to_le_bytes());
        let folder = self.path.parent().unwrap_or(Path::new("."));
        private_folder(folder)?;
        let mut draft = tempfile::Builder::new()
            .suffix(".cache")
            .tempfile_in(folder)?;
        std::io::Write::write_all(&mut draft, &body)?;
        draft.persist(&self.path)?;
        let caches = folder.read_dir()?.flatten().filter(|file| {
            file.path()
                .extension()
                .is_some_and(|ending| ending == "cache")
        });
        let mut caches: Vec<_> = caches
            .filter_map(|file| Some((file.metadata().ok()?.modified().ok()?, file.path())))
            .collect();
        caches.sort();
        Ok(caches
            .iter()
            .rev()
            .skip(MOST_FILES)
            .try_for_each(|(_, path)| std::fs::remove_file(path))?)
    }
}

impl Cached {
    pub fn restore(self, frame: Frame, settings: &Settings) -> Result<(Analysis, Arc<Identities>)> {
        let Self(model, contents) = self;
        let mut analysis = Analysis::unscored(
            frame,
            model,
            Some(Arc::unwrap_or_clone(contents.matrix)),
            settings,
        )?;
        analysis.routes = contents.routes;
        analysis.self_calibrated = contents.self_calibrated;
        analysis.notes = contents.notes;
        analysis.keep(Arc::unwrap_or_clone(contents.kept));
        Ok((analysis, contents.identities))
    }
}
