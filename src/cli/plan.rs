//! Flags, a pool file and the configuration, in that order of precedence, made into what the layers below take.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};

use super::args::{
    Common, CriticArgs, DebateArgs, PoolArgs, Preset, RulesArg, StyleArgs, WhereArg,
};
use super::config::{Config, read_pool};
use super::status::Status;
use mad_base::fault::{Usage, bail_usage, contain};
use mad_base::text::shell_word;
use mad_engine::agents::Spec;
use mad_engine::debate::{Bound, Evidence, Params};
use mad_engine::explain::Critic;
use mad_engine::features::Frame;
use mad_engine::model::{Confidence, Defaults, Flagging, Job, Model, NormaliserKind, Settings};
use mad_engine::saved;
use mad_review::report::export::Style;
use mad_review::{Filter, Fitting, KeptRule, OpenOptions, Provenance, Review, State, read_rules};
use mad_table::{Location, Table, display_name, is_stdin, read_bytes};

const CRITIC_SECONDS: u32 = 120;

impl DebateArgs {
    fn over(self, under: &Self) -> Self {
        let paper = Self {
            normaliser: Some(NormaliserKind::Rank),
            confidence: Some(Confidence::Bootstrap),
            bound: Some(Bound::Clip),
            evidence: Some(Evidence::L2),
            rounds: Some(1),
            ..under.clone()
        };
        let under = if self.preset == Some(Preset::Paper) {
            &paper
        } else {
            under
        };
        Self {
            eta: self.eta.or(under.eta),
            lambda: self.lambda.or(under.lambda),
            gamma: self.gamma.or(under.gamma),
            rounds: self.rounds.or(under.rounds),
            normaliser: self.normaliser.or(under.normaliser),
            confidence: self.confidence.or(under.confidence),
            evidence: self.evidence.or(under.evidence),
            bound: self.bound.or(under.bound),
            carry: self.carry || under.carry,
            preset: None,
        }
    }

    pub fn params(&self, under: Params) -> Result<Params> {
        let params = Params {
            eta: self.eta.unwrap_or(under.eta),
            lambda: self.lambda.unwrap_or(under.lambda),
            gamma: self.gamma.unwrap_or(under.gamma),
            rounds: self.rounds.unwrap_or(under.rounds),
            bound: self.bound.unwrap_or(under.bound),
            evidence: self.evidence.unwrap_or(under.evidence),
        };
        Ok(params.check().map(|()| params).map_err(Usage)?)
    }
}

impl PoolArgs {
    /// Also sets the number of threads, so it is called once.
    pub fn settings(&self, config: &Config, top: Option<usize>) -> Result<Settings> {
        let defaults = &config.defaults;
        start_threads(self.threads.or(defaults.threads))?;
        let chosen = match (
            &self.agents,
            self.pool.as_ref().or(defaults.pool.as_ref()),
            &defaults.agents,
        ) {
            (Some(names), _, _) | (None, None, Some(names)) => Some(named_pool(names)?),
            (None, Some(path), _) => Some(read_pool(path)?),
            (None, None, None) => None,
        };
        let (pool, from_pool) = chosen.unzip();
        let debate = self.debate.clone().over(
            &from_pool
                .unwrap_or_default()
                .over(&config.debate.clone().over(&DebateArgs::default())),
        );
        Ok(Settings {
            pool,
            normaliser: debate.normaliser,
            confidence: debate.confidence.unwrap_or_default(),
            params: debate.params(Params::default())?,
            carry: debate.carry,
            flagging: Flagging::new(self.alpha.or(defaults.alpha), top)?,
            seed: self.seed.or(defaults.seed).unwrap_or(0),
            lenient: false,
            within: None,
        })
    }
}

impl Common {
    pub fn status(&self) -> Status {
        Status { quiet: self.quiet }
    }

    pub fn uses_decisions(&self) -> bool {
        self.reviewed || self.store.is_some()
    }

    pub fn options(&self, files: &[PathBuf], config: &Config) -> Result<OpenOptions> {
        let location = match &self.in_memory.frame {
            Some(frame) => Location {
                frame: Some(frame.clone()),
                ..Location::default()
            },
            None => self.reading.location(files)?,
        };
        if location.is_stdin()
            && [&self.train, &self.model, &self.pool.pool, &self.rules.rules]
                .into_iter()
                .flatten()
                .any(|other| is_stdin(other))
        {
            bail_usage!("only one file can come from standard input; save the other first");
        }
        let mut settings = self.pool.settings(config, self.top)?;
        let pool = settings.pool.as_deref().unwrap_or_default();
        let model = match (&self.in_memory.model, &self.model) {
            (Some(bytes), _) => Some(Arc::new(saved::read_model(bytes, pool)?)),
            (None, Some(path)) => Some(load_model(path, pool)?),
            (None, None) => None,
        };
        if let Some(model) = &model {
            settings = settings.under(self.defaults_over(model)?);
        }
        let job = Job {
            location,
            description: self.reading.clone().into(),
            train: self.train.clone(),
            model,
            settings,
        };
        let reviewer = self
            .reviewer
            .clone()
            .or(config.defaults.reviewer.clone())
            .unwrap_or_else(login);
        let cache_folder =
            mad_table::output::folders().map(|folders| folders.cache_dir().to_owned());
        Ok(OpenOptions {
            job,
            cache_folder,
            store: self.store.clone(),
            reviewer,
            forget: self.forget,
            rules: self.rules.read()?,
            file_flags: self.file_flags(config),
            ..OpenOptions::default()
        })
    }

    fn file_flags(&self, config: &Config) -> Vec<String> {
        let pool = self
            .pool
            .pool
            .as_ref()
            .or(config.defaults.pool.as_ref())
            .filter(|_| self.pool.agents.is_none());
        let files = [
            ("model", self.model.as_ref()),
            ("pool", pool),
            ("rules", self.rules.rules.as_ref()),
        ];
        files
            .into_iter()
            .filter_map(|(flag, path)| {
                Some(format!("--{flag} {}", shell_word(&path?.to_string_lossy())))
            })
            .collect()
    }

    /// A model keeps its own settings against the configuration, but not against flags.
    fn defaults_over(&self, model: &Model) -> Result<Defaults> {
        let own = model.defaults;
        let params = self.pool.debate.params(own.params)?;
        let carry = self.pool.debate.carry || own.carry;
        if params != own.params || carry != own.carry {
            self.status().note(
                "the model was calibrated with other debate settings, so p-values are approximate; \
                 fit it again with these",
            );
        }
        Ok(Defaults {
            params,
            carry,
            alpha: self.pool.alpha.or(own.alpha),
        })
    }

    /// The files that no output may replace.
    pub fn inputs(&self, files: &[PathBuf]) -> Vec<PathBuf> {
        [
            &self.train,
            &self.model,
            &self.pool.pool,
            &self.rules.rules,
            &self.store,
        ]
        .into_iter()
        .flatten()
        .cloned()
        .chain(
            Location {
                paths: files.to_vec(),
                ..Location::default()
            }
            .files(),
        )
        .collect()
    }

    pub fn check_output(&self, files: &[PathBuf], output: Option<&Path>) -> Result<()> {
        output.map_or(Ok(()), |output| {
            mad_table::output::check(output, &self.inputs(files))
        })
    }

    /// Opens the review, saying where its store is and what was guessed.
    pub fn review(&self, options: OpenOptions, fitting: Fitting) -> Result<Review> {
        Ok(self.review_with_provenance(options, fitting)?.0)
    }

    pub fn review_with_provenance(
        &self,
        options: OpenOptions,
        fitting: Fitting,
    ) -> Result<(Review, Provenance)> {
        let status = self.status();
        let mut opened = status.showing(|progress| options.open(progress))?;
        let review = status.showing(|progress| opened.review(fitting, progress))?;
        status.notes(&opened.notes);
        status.notes(&review.notes());
        Ok((review, opened.provenance()))
    }
}

fn load_model(path: &Path, pool: &[Spec]) -> Result<Arc<Model>> {
    saved::read_model(&read_bytes(path)?, pool)
        .map(Arc::new)
        .with_context(|| format!("cannot use the model {}", display_name(path)))
}

fn named_pool(names: &[String]) -> Result<(Vec<Spec>, DebateArgs)> {
    let pool = names
        .iter()
        .map(|name| Spec::named(name))
        .collect::<Result<Vec<_>>>()?;
    Spec::check_names(&pool)?;
    Ok((pool, DebateArgs::default()))
}

/// Starts every worker thread now, so that a limit on memory is reported as one.
pub fn start_threads(threads: Option<u16>) -> Result<()> {
    const ADVICE: &str =
        "cannot start its threads, for lack of memory or by a limit; try --threads 1";
    // An embedded call runs in a pool of its own.
    if rayon::current_thread_index().is_some() {
        return Ok(());
    }
    if let Some(threads) = threads {
        // SAFETY: no other thread has been started yet.
        unsafe { std::env::set_var("POLARS_MAX_THREADS", threads.max(1).to_string()) };
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0).into());
    pool.build_global().context(ADVICE)?;
    // polars starts its own when it first parses something.
    contain(|| Table::parse(b"a\n1\n".into(), &Default::default()))
        .ok()
        .context(ADVICE)?;
    Ok(())
}

fn login() -> String {
    let named = ["USER", "LOGNAME", "USERNAME"]
        .into_iter()
        .find_map(|variable| std::env::var(variable).ok().filter(|name| !name.is_empty()));
    named
        .or_else(account_name)
        .unwrap_or_else(|| "unknown".into())
}

#[cfg(unix)]
fn account_name() -> Option<String> {
    // SAFETY: the record is null or valid until the next such call, and is copied at once.
    unsafe {
        libc::getpwuid(libc::getuid()).as_ref().map(|account| {
            std::ffi::CStr::from_ptr(account.pw_name)
                .to_string_lossy()
                .into_owned()
        })
    }
}

#[cfg(not(unix))]
fn account_name() -> Option<String> {
    None
}

impl RulesArg {
    pub fn read(&self) -> Result<Vec<KeptRule>> {
        self.rules.as_deref().map_or(Ok(Vec::new()), read_rules)
    }
}

impl WhereArg {
    pub fn filter(&self, frame: &Frame, status: Status) -> Result<Filter> {
        let Some(text) = &self.filter else {
            return Ok(State::All.into());
        };
        let filter = Filter::parse(text, frame)?;
        for remark in &filter.remarks {
            status.note(remark);
        }
        Ok(filter)
    }
}

impl CriticArgs {
    pub fn critic(&self, config: &Config) -> Result<Option<Critic>> {
        let model = self
            .critic_model
            .as_deref()
            .or(config.critic.critic_model.as_deref());
        let seconds = self
            .critic_timeout
            .or(config.critic.critic_timeout)
            .map_or(CRITIC_SECONDS, u32::from);
        match self.critic.as_ref().or(config.critic.critic.as_ref()) {
            None if self.critic_model.is_some() => {
                bail_usage!("--critic-model needs --critic, the server's base URL")
            }
            url => url
                .map(|url| Critic::new(url, model, seconds.into()))
                .transpose(),
        }
    }
}

impl StyleArgs {
    pub fn style(self, config: &Config) -> Style {
        Style {
            keep_formulas: self.keep_formulas || config.export.keep_formulas,
            bom: self.bom || config.export.bom,
        }
    }
}
