//! From a file to a review: finds the store, recalls the flags, reads, and scores or reuses the cache.

use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result};

use crate::cache::Cache;
use crate::editions::EarlierReadings;
use crate::hold::Hold;
use crate::identity::Identities;
use crate::locate::{self, Digests};
use crate::log::DecisionLog;
use crate::placing::{Placed, Placer};
use crate::recall::recall;
use crate::store::{Remembered, Store};
use crate::{Closing, History, KeptRule, PeriodChoice, Periods, Review};
use mad_base::fault::bail_usage;
use mad_base::note::{Note, Topic};
use mad_base::progress::Progress;
use mad_base::text::counted;
use mad_engine::features::{Frame, Labels, class_sizes};
use mad_engine::model::{Analysis, Basis, Description, Job, LEAST_LABELS, Scorer};
use mad_table::output::private_folder;
use mad_table::{Input, Table, display_name, present_form};

/// The table that `--demo` opens.
pub struct Demo;

impl Demo {
    pub const NAME: &str = "expenses.csv";
    pub const BYTES: &[u8] = include_bytes!("../../../sample-data/expenses.csv");
}

/// What to open, and for whom.
#[derive(Clone, Default)]
pub struct OpenOptions {
    pub job: Job,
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
    pub period: PeriodChoice,
    /// Those of `--rules`, which hold beside the store's.
    pub rules: Vec<KeptRule>,
    /// The flags that name other files, such as a model, as they were given.
    pub file_flags: Vec<String>,
}

/// A table and its store, before any scoring.
pub struct Opened {
    /// With the remembered flags filled in.
    pub options: OpenOptions,
    pub store_path: PathBuf,
    pub table: Table,
    /// The first says where decisions are kept.
    pub notes: Vec<Note>,
    /// Whether any flags came from the store.
    recalled: bool,
    store: Rc<Store>,
    identities: Rc<Identities>,
    digests: Digests,
    earlier_readings: Rc<EarlierReadings>,
}

/// What it takes to repeat a run.
pub struct Provenance {
    /// With the remembered flags filled in.
    pub options: OpenOptions,
    /// Of the table's file, in hexadecimal.
    pub sha256: String,
}

/// What the agents of a review are fitted for.
#[derive(Clone, Copy, PartialEq)]
pub enum Fitting {
    /// To score this table.
    Usual,
    /// The same, with the decisions as labels.
    OnDecisions,
    /// To be saved for other tables, so they see every label.
    ForSaving,
}

impl OpenOptions {
    fn load(&self) -> Result<Input> {
        if self.demo {
            Ok(Input::of_bytes(Demo::NAME, Demo::BYTES.to_vec()))
        } else {
            self.job.location.load()
        }
    }

    /// How a command names the table.
    pub fn shell_words(&self) -> String {
        if self.demo {
            "--demo".into()
        } else {
            self.job.location.shell_words()
        }
    }

    /// What the table is called on screen and in a report.
    pub fn file_name(&self) -> String {
        if self.demo {
            format!("{} (synthetic)", Demo::NAME)
        } else {
            self.job.location.short_name()
        }
    }

    fn spelled_name(&self) -> String {
        if self.demo {
            // Decisions on an earlier release's sample were about other rows, and keep a store of their own.
            "demo-2".into()
        } else {
            self.job.location.spelled_name()
        }
    }

    pub fn check_store(&self) -> Result<()> {
        if !self.demo && self.job.location.is_piped() && self.store.is_none() {
            bail_usage!("piped data has no path to keep decisions under; give --store FILE.db");
        }
        Ok(())
    }

    pub fn open(mut self, progress: &Progress) -> Result<Opened> {
        self.check_store()?;
        progress.begin("Reading the file", 1)?;
        let input = self.load()?;
        // A database is known by its rows, so it is read before its store can be found.
        let (digests, fetched) = match Digests::of_files(&input) {
            Some(digests) => (digests, None),
            None => {
                let table = input.clone().read(&self.job.request())?;
                (Digests::of_cells(&table), Some(table))
            }
        };
        let store_path = match &self.store {
            Some(path) => path.clone(),
            None => locate::default_store(&self.spelled_name(), &digests.content)?,
        };
        let existing = store_path
            .exists()
            .then(|| Store::open(&store_path))
            .transpose()?;
        let remembered = match &existing {
            Some(store) if !self.forget => store.remembered()?,
            _ => Remembered::default(),
        };

        let given = self.job.description.clone();
        self.job.description.reading = given.reading.over(&remembered.description.reading);
        let request = self.job.request();
        let editions = match &existing {
            Some(store) if fetched.is_none() => store.earlier_editions()?,
            _ => Vec::new(),
        };
        let spare_input = (!editions.is_empty()).then(|| input.clone());
        let table = match fetched {
            Some(table) if request.reading == given.reading => table,
            _ => input.read(&request)?,
        };
        let identities = Identities::new(&table);
        let earlier_readings = spare_input
            .map(|input| EarlierReadings::new(&input, &request, &editions, &identities))
            .unwrap_or_default();
        // With a training file, positions are those of that file.
        let has_training = self.job.train.is_some();
        let given = if has_training {
            given
        } else {
            Description {
                roles: given.roles.by_name(&table),
                ..given
            }
        };
        let (earlier, lost_columns) = recall(&remembered, &table, &identities, has_training);
        self.job.description = given.over(&earlier);
        let recalled = self.job.description != given;

        let store = existing.map_or_else(|| self.new_store(&store_path), Ok)?;
        let state = if store_path.exists() {
            "decisions are kept in"
        } else {
            "there are no decisions yet in"
        };
        let mut notes = vec![Note::general(format!(
            "{state} {}",
            display_name(&store_path)
        ))];
        if recalled {
            notes.push(Note::new(
                Topic::Pressing,
                "using the flags that were last used with this store; --forget leaves them aside",
            ));
        }
        notes.extend(lost_columns);
        Ok(Opened {
            options: self,
            store_path,
            table,
            notes,
            recalled,
            store: Rc::new(store),
            identities: Rc::new(identities),
            digests,
            earlier_readings: Rc::new(earlier_readings),
        })
    }

    fn new_store(&self, path: &std::path::Path) -> Result<Store> {
        if !self.deciding {
            return Store::empty();
        }
        if self.store.is_none() {
            private_folder(&locate::stores_folder()?)
                .context("cannot create the folder for stores; give --store")?;
        }
        Store::open(path)
    }
}

impl Opened {
    pub fn whereabouts(&self) -> &str {
        &self.notes[0]
    }

    /// Once the flags are known to work and the whole store has been read. A store that cannot be
    /// written can still be read, so that is only noted.
    fn remember(&mut self, placed: &Placed) {
        let options = &self.options;
        if placed.unverified > 0 {
            let text = format!(
                "placed by id alone, since the other cells have changed: {}",
                counted(placed.unverified, "decision")
            );
            self.notes.push(Note::new(Topic::Pressing, text));
        }
        if options.remembering
            && let Err(error) = self.store.remember(
                &options.job.description,
                &self.identities.record,
                &present_form(&options.spelled_name()),
                &self.digests.content,
                &placed.verified,
            )
        {
            let text = format!(
                "the store will refuse decisions while {}",
                error.root_cause()
            );
            self.notes.push(Note::new(Topic::Pressing, text));
        }
    }

    fn prepare(&self) -> Result<(Frame, Basis)> {
        let prepared = self.options.job.prepare(self.table.clone());
        if self.recalled {
            return prepared
                .context("with the flags remembered in the store (--forget leaves them aside)");
        }
        prepared
    }

    fn placer(&self) -> Placer {
        let date_format = self.options.job.description.roles.date_format.clone();
        Placer {
            store: self.store.clone(),
            identities: self.identities.clone(),
            earlier_readings: self.earlier_readings.clone(),
            date_format,
        }
    }

    pub fn provenance(&self) -> Provenance {
        Provenance {
            options: self.options.clone(),
            sha256: self.digests.sha256.clone(),
        }
    }

    /// The rules that the store keeps.
    pub fn rules(&self) -> Result<Vec<KeptRule>> {
        self.store.rules()
    }

    /// Every closing in the store's log, oldest first.
    pub fn closings(&self) -> Result<Vec<Closing>> {
        self.store.closings()
    }

    /// `frame` is this table's.
    pub fn periods(&self, frame: &Frame) -> Result<Periods> {
        Periods::with_closings(
            self.options.file_name(),
            &self.store,
            &self.identities,
            frame,
        )
    }

    /// Scores the table.
    pub fn review(&mut self, fitting: Fitting, progress: &Progress) -> Result<Review> {
        let (frame, basis) = self.prepare()?;
        let mut placed = self.placer().all_entries(&frame)?;
        let periods = self.periods(&frame)?;
        periods.closed.set_aside_outdated(&mut placed.entries);
        let history = History::new(placed.entries.clone());
        let analysis = match (fitting, basis) {
            (Fitting::OnDecisions, basis) => {
                let basis = with_decisions(basis, &history, frame.rows())?;
                self.score(frame, basis, progress)?
            }
            (Fitting::ForSaving, Basis::Own(Some(labels))) => {
                let (model, notes) =
                    self.options
                        .job
                        .fit(frame.clone(), Some(&labels), progress)?;
                self.notes.extend(notes);
                self.score(frame, Basis::Model(Arc::new(model)), progress)?
            }
            (Fitting::ForSaving, Basis::Own(None)) => {
                self.options.job.score_looking_back(frame, progress)?
            }
            (Fitting::ForSaving, Basis::Train(training, labels)) => {
                let (model, notes) = self.options.job.fit(*training, labels.as_ref(), progress)?;
                self.notes.extend(notes);
                self.score(frame, Basis::Model(Arc::new(model)), progress)?
            }
            (_, basis) => self.score_or_recall(frame, basis, progress)?,
        };
        self.remember(&placed);
        let reviewer = &self.options.reviewer;
        let hold = self
            .options
            .deciding
            .then(|| Hold::new(&self.store_path, reviewer));
        let log = DecisionLog::new(self.placer(), history, reviewer);
        Review::new(analysis, log, hold, periods, &self.options)
    }

    /// A review keeps the scores from before any decision, those in a model included.
    fn score(&self, frame: Frame, basis: Basis, progress: &Progress) -> Result<Analysis> {
        let (scorer, rows) = self.options.job.fit_for(frame, basis, progress)?;
        Scorer {
            state: scorer.state.unlearned(),
            ..scorer
        }
        .score(Arc::new(rows), None, progress)
    }

    fn score_or_recall(&self, frame: Frame, basis: Basis, progress: &Progress) -> Result<Analysis> {
        let cache = Cache::new(&self.options, &self.store_path, &self.digests.content);
        if let Some(cached) = cache.as_ref().and_then(Cache::load) {
            return cached.restore(frame, &self.options.job.settings);
        }
        let analysis = self.score(frame, basis, progress)?;
        if let Some(cache) = cache {
            cache.save(&analysis);
        }
        Ok(analysis)
    }
}

fn with_decisions(basis: Basis, history: &History, rows: usize) -> Result<Basis> {
    let Basis::Own(labels) = basis else {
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
    let least = LEAST_LABELS;
    anyhow::ensure!(
        dismissed.min(escalated) >= least,
        "the supervised agents need {least} escalated and {least} dismissed rows; there are {escalated} and {dismissed}"
    );
    Ok(Basis::Own(Some(Labels {
        anomalous,
        classes: Vec::new(),
        found: format!("escalated ({escalated}) and dismissed ({dismissed})"),
    })))
}
