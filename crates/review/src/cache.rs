//! What is slow to work out about a file, kept for the next time it is opened. It holds no decisions,
//! and any fault in it only means scoring again.

use std::borrow::Cow;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::OpenOptions;
use mad_base::note::Note;
use mad_base::numeric::hash;
use mad_engine::features::{Frame, Matrix};
use mad_engine::model::{
    Analysis, Encoded, FoldAssignment, Job, Model, ReviewerState, Scorer, Scores, Settings,
};
use mad_engine::saved;
use mad_table::output::{Draft, folder_of, private_folder};

const MOST_FILES: usize = 8;
/// Smaller tables are scored in the time that reading a cache would take.
const LEAST_ROWS: usize = 200;

static PROGRAM: OnceLock<PathBuf> = OnceLock::new();

/// Names the file that holds this code, where that is a module and not the process's own. A cache is of one build.
pub fn set_program(path: &Path) {
    PROGRAM.get_or_init(|| path.to_owned());
}

/// The place of one store's cached scores.
pub struct Cache {
    path: PathBuf,
    /// Of everything that the scores depend on.
    key: u64,
}

/// Only the program that wrote it reads it, so it holds live types.
#[derive(Serialize, Deserialize)]
struct Contents<'a> {
    model: Vec<u8>,
    matrix: Cow<'a, Matrix>,
    folds: Cow<'a, FoldAssignment>,
    scores: Cow<'a, Scores>,
    is_self_calibrated: bool,
    notes: Vec<Note>,
}

/// A cache that was read and found sound.
pub struct Cached {
    model: Model,
    contents: Contents<'static>,
}

impl Cache {
    /// `None` with a model file, or with external agents, whose state is not ours to keep.
    pub fn new(options: &OpenOptions, store: &Path, content: &str) -> Option<Self> {
        // Every field is named, so that a new one cannot be left out of the key.
        let Job {
            location: _,
            description,
            train,
            model,
            settings,
        } = &options.job;
        if model.is_some()
            || settings
                .pool
                .iter()
                .flatten()
                .any(|spec| !spec.is_builtin())
        {
            return None;
        }
        let training = match train {
            Some(path) if path.is_file() && !mad_table::is_database(path) => {
                Some(hash(std::fs::read(path).ok()?))
            }
            Some(_) => return None,
            None => None,
        };
        let program = PROGRAM
            .get()
            .cloned()
            .or_else(|| std::env::current_exe().ok())?;
        let program = program.metadata().ok()?;
        let build = (program.len(), program.modified().ok()?);
        // The console and `mad review` differ in this alone, and it only concerns external agents.
        let settings = Settings {
            lenient: false,
            ..settings.clone()
        };
        let key = hash(format!(
            "{build:?} {content} {training:?} {description:?} {settings:?}"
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
            path: options.cache_folder.as_ref()?.join(name),
            key,
        })
    }

    pub fn load(&self) -> Option<Cached> {
        let bytes = std::fs::read(&self.path).ok()?;
        let (body, checksum) = bytes.split_last_chunk()?;
        (u64::from_le_bytes(*checksum) == hash(body) ^ self.key).then_some(())?;
        let contents: Contents = postcard::from_bytes(body).ok()?;
        Some(Cached {
            model: saved::read_model(&contents.model, &[]).ok()?,
            contents,
        })
    }

    pub fn save(&self, analysis: &Analysis) {
        if analysis.rows() >= LEAST_ROWS && analysis.state().sat_out.is_empty() {
            self.write(analysis).ok();
        }
    }

    fn write(&self, analysis: &Analysis) -> Result<()> {
        let mut body = postcard::to_stdvec(&Contents {
            model: saved::write_model(analysis.model())?,
            matrix: Cow::Borrowed(analysis.matrix()),
            folds: Cow::Borrowed(&analysis.encoded().folds),
            scores: Cow::Borrowed(analysis.scores()),
            is_self_calibrated: analysis.scorer().is_self_calibrated,
            notes: analysis.scorer().notes.clone(),
        })?;
        body.extend((hash(&body) ^ self.key).to_le_bytes());
        let folder = folder_of(&self.path);
        private_folder(folder)?;
        let mut draft = Draft::new(&self.path)?;
        std::io::Write::write_all(&mut draft.file, &body)?;
        draft.publish()?;
        remove_oldest(folder)
    }
}

fn remove_oldest(folder: &Path) -> Result<()> {
    let mut caches = Vec::new();
    for file in folder.read_dir()?.flatten() {
        if file
            .path()
            .extension()
            .is_some_and(|ending| ending == "cache")
        {
            caches.push((file.metadata()?.modified()?, file.path()));
        }
    }
    caches.sort();
    for (_, path) in caches.iter().rev().skip(MOST_FILES) {
        std::fs::remove_file(path)?;
    }
    Ok(())
}

impl Cached {
    pub fn restore(self, frame: Frame, settings: &Settings) -> Result<Analysis> {
        let Contents {
            matrix,
            folds,
            scores,
            is_self_calibrated,
            notes,
            ..
        } = self.contents;
        let rows = Encoded::restore(frame, &self.model, folds.into_owned(), matrix.into_owned())?;
        let state = ReviewerState::new(&self.model, settings);
        let scorer = Scorer {
            model: Arc::new(self.model),
            state,
            is_self_calibrated,
            notes,
        };
        Ok(Analysis::new(scorer, Arc::new(rows), scores.into_owned()))
    }
}
