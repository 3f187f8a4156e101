//! From a file to a review: finds the store, recalls the flags, reads, and scores or reuses the cache.

use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result};

use super::cache::Cache;
use super::locate::{self, fingerprint};
use super::{History, Identities, Review, Store};
use crate::fault::bail_usage;
use crate::features::{Frame, Labels, class_sizes};
use crate::model::{Analysis, Recipe, Source};
use crate::note::{Note, Topic};
use crate::output::private_folder;
use crate::progress::Progress;
use crate::table::{Table, display_name, is_stdin, read_bytes};

/// The table that `--demo` opens.
pub struct Sample;

impl Sample {
    pub const NAME: &str = "expenses.csv";
    pub const BYTES: &[u8] = include_bytes!("../../sample-data/expenses.csv");
}

#[derive(Clone, Default)]
pub struct Opening {
    pub recipe: Recipe,
    pub demo: bool,
    pub store: Option<PathBuf>,
    pub reviewer: String,
    /// Where scores are kept from one opening to the next.
    pub cache_folder: Option<PathBuf>,
    /// Leaves aside the flags that the store remembers.
    pub forget: bool,
    /// Whether decisions may be made, so that a missing store is created.
    pub deciding: bool,
    /// Whether the store is to remember the flags.
    pub remembering: bool,
}

/// A table and its store, before any scoring.
pub struct Opened {
    /// With the remembered flags filled in.
    pub opening: Opening,
    pub store_path: PathBuf,
    pub table: Table,
    /// The first says where decisions are kept.
    pub notes: Vec<Note>,
    /// Whether any flags came from the store.
    recalled: bool,
    store: Rc<Store>,
    content: String,
}

impl Opening {
    pub fn bytes(&self) -> Result<Vec<u8>> {
        if self.demo {
            Ok(Sample::BYTES.to_vec())
        } else {
            read_bytes(&self.recipe.path)
        }
    }

    fn full_name(&self) -> String {
        if self.demo {
            "demo".into()
        } else {
            locate::full_name(&self.recipe.path)
        }
    }

    pub fn check_store(&self) -> Result<()> {
        let path = &self.recipe.path;
        let is_piped = is_stdin(path)
            || (!self.demo
                && path
                    .metadata()
                    .is_ok_and(|file| !file.is_file() && !file.is_dir()));
        if is_piped && self.store.is_none() {
            bail_usage!("piped data has no path to keep decisions under; give --store FILE.db");
        }
        Ok(())
    }

    pub fn open(mut self, progress: &Progress) -> Result<Opened> {
        self.check_store()?;
        progress.begin("Reading the file", 1)?;
        let bytes = self.bytes()?;
        let content = fingerprint(&bytes);
        let given = self.recipe.description.clone();
        let store_path = self
            .store
            .clone()
            .map_or_else(|| locate::default_store(&self.full_name(), &content), Ok)?;
        let existing = store_path
            .exists()
            .then(|| Store::open(&store_path))
            .transpose()?;
        if let (Some(store), false) = (&existing, self.forget) {
            self.recipe.description = given.over(&store.remembered()?)?;
        }
        let recalled = self.recipe.description != given;
        let table = self.recipe.table(bytes, progress)?;
        let store = match existing {
            Some(store) => store,
            None if self.deciding => {
                if self.store.is_none() {
                    private_folder(&locate::stores_folder()?)
                        .context("cannot create the folder for stores; give --store")?;
                }
                Store::open(&store_path)?
            }
            None => Store::empty()?,
        };
        let state = if store_path.exists() {
            "decisions are kept in"
        } else {
            "there are no decisions yet in"
        };
        let whereabouts = Note::general(format!("{state} {}", display_name(&store_path)));
        let reminder =
            "using the flags that were last used with this store; --forget leaves them aside";
        let notes = [whereabouts]
            .into_iter()
            .chain(recalled.then(|| Note::new(Topic::Pressing, reminder)))
            .collect();
        Ok(Opened {
            opening: self,
            store_path,
            table,
            notes,
            recalled,
            store: Rc::new(store),
            content,
        })
    }
}

impl Opened {
    pub fn whereabouts(&self) -> &str {
        &self.notes[0]
    }

    /// Once the flags are known to work. A store that cannot be written can still be read, so that is only noted.
    fn remember(&mut self) {
        let opening = &self.opening;
        let remembered = || {
            self.store
                .remember(&opening.recipe.description)
                .and_then(|()| self.store.record_visit(&opening.full_name(), &self.content))
        };
        if opening.remembering && remembered().is_err() {
            self.notes.push(Note::new(
                Topic::Pressing,
                "the store cannot be written to; decisions will be refused until it can",
            ));
        }
    }

    fn hinted<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|error| {
            if self.recalled {
                error.context("with the flags remembered in the store (--forget leaves them aside)")
            } else {
                error
            }
        })
    }

    /// The decisions alone, which needs no scoring.
    pub fn history(&mut self) -> Result<(Frame, History)> {
        let frame = self
            .hinted(self.opening.recipe.prepare(self.table.clone()))?
            .0;
        let history = History::new(self.store.entries_after(0)?, &Identities::new(&frame)?);
        self.remember();
        self.notes
            .extend(frame.notes.iter().cloned().chain(history.orphans()));
        Ok((frame, history))
    }

    /// Scores the table. With `train_on_decisions`, they also count as labels for fitting the agents.
    pub fn review(&mut self, train_on_decisions: bool, progress: &Progress) -> Result<Review> {
        let recipe = &self.opening.recipe;
        let (frame, mut source) = self.hinted(recipe.prepare(self.table.clone()))?;
        let cache = Cache::new(&self.opening, &self.store_path, &self.content)
            .filter(|_| !train_on_decisions);
        let (analysis, identities) = match cache.as_ref().and_then(Cache::load) {
            Some(cached) => cached.restore(frame, &recipe.settings)?,
            None => {
                let identities = Arc::new(Identities::new(&frame)?);
                if train_on_decisions {
                    source = with_decisions(
                        source,
                        &History::new(self.store.entries_after(0)?, &identities),
                        frame.rows(),
                    )?;
                }
                let mut analysis = Analysis::new(frame, source, &recipe.settings, progress)?;
                analysis.model.reading = recipe.reading()?;
                for cache in cache.iter() {
                    cache.save(&analysis, &identities);
                }
                (analysis, identities)
            }
        };
        self.remember();
        Review::new(
            analysis,
            self.store.clone(),
            identities,
            self.opening.reviewer.clone(),
        )
    }
}

fn with_decisions(source: Source, history: &History, rows: usize) -> Result<Source> {
    let Source::Own(labels) = source else {
        anyhow::bail!(
            "the agents come from --train or --model; export with --all and train on that instead"
        )
    };
    let anomalous: Vec<Option<bool>> = (0..rows)
        .map(|row| {
            history
                .label(row)
                .or(labels.as_ref().and_then(|labels| labels.anomalous[row]))
        })
        .collect();
    let [dismissed, escalated] = class_sizes(&anomalous);
    let least = crate::model::LEAST_LABELS;
    anyhow::ensure!(
        dismissed.min(escalated) >= least,
        "the supervised agents need {least} escalated and {least} dismissed rows; there are {escalated} and {dismissed}"
    );
    Ok(Source::Own(Some(Labels {
        anomalous,
        classes: Vec::new(),
        found: format!("escalated ({escalated}) and dismissed ({dismissed})"),
    })))
}

impl Review {
    /// Whatever was guessed, left out or could not be done.
    pub fn notes(&self) -> Vec<Note> {
        let no_flags = (self.ranking.flagged == 0)
            .then(|| Note::new(Topic::Pressing, self.analysis.why_no_flags()));
        self.analysis
            .frame
            .notes
            .iter()
            .chain(&self.analysis.notes)
            .cloned()
            .chain(self.history.orphans())
            .chain(no_flags)
            .collect()
    }
}
