//! The command that scores a table as a review did.

use crate::{OpenOptions, PeriodChoice, Review};
use mad_base::text::{shell_word, value_name};
use mad_engine::debate::Params;
use mad_engine::model::{Confidence, Description};

/// The words of a command line.
struct Words(Vec<String>);

impl Words {
    /// Gives a flag once for each value.
    fn flag(&mut self, name: &str, values: impl IntoIterator<Item = impl ToString>) {
        for value in values {
            self.0
                .push(format!("--{name} {}", shell_word(&value.to_string())));
        }
    }

    fn switch(&mut self, name: &str, is_on: bool) {
        self.0.extend(is_on.then(|| format!("--{name}")));
    }

    fn describe(
        &mut self,
        Description {
            reading,
            roles,
            labels,
        }: &Description,
    ) {
        self.flag("delimiter", reading.delimiter);
        self.flag("encoding", &reading.encoding);
        self.switch("header", reading.header == Some(true));
        self.switch("no-header", reading.header == Some(false));
        self.flag("skip-rows", reading.skip_rows);
        self.flag("sheet", &reading.sheet);
        self.flag("max-unpacked", reading.max_unpacked_mib);
        self.switch("skip-bad-lines", reading.skip_bad_lines);
        self.switch("keep-totals", reading.keep_totals);
        self.switch("keep-blanks", reading.keep_blanks);
        self.flag("decimal", roles.decimal.map(|decimal| decimal.mark()));
        self.flag("missing", &roles.missing);
        self.flag("date-format", &roles.date_format);
        self.flag("id", &roles.id);
        self.flag("ignore", &roles.ignore);
        self.flag("category", &roles.category);
        self.flag("number", &roles.number);
        self.flag("date", &roles.date);
        self.flag("entity", &roles.entity);
        self.flag("time", &roles.time);
        self.flag("amount", &roles.amount);
        self.flag("party", &roles.party);
        self.switch("no-context", roles.no_context);
        self.flag("label", &roles.label);
        self.flag("positive", &labels.positive);
        self.flag("normal", &labels.normal);
    }

    /// Only what differs from the defaults.
    fn debate(&mut self, params: Params) {
        let usual = Params::default();
        self.flag("eta", unless(params.eta, usual.eta));
        self.flag("lambda", unless(params.lambda, usual.lambda));
        self.flag("gamma", unless(params.gamma, usual.gamma));
        self.flag("rounds", unless(params.rounds, usual.rounds));
        self.flag(
            "bound",
            unless(params.bound, usual.bound).as_ref().map(value_name),
        );
        self.flag(
            "evidence",
            unless(params.evidence, usual.evidence)
                .as_ref()
                .map(value_name),
        );
    }
}

fn unless<T: PartialEq>(value: T, usual: T) -> Option<T> {
    (value != usual).then_some(value)
}

pub fn command(options: &OpenOptions, review: &Review) -> String {
    let (analysis, period) = (review.analysis(), review.period());
    let job = &options.job;
    let state = analysis.state();
    let mut words = Words(vec!["mad".into(), options.shell_words()]);
    words.describe(&job.description);
    words.flag("train", job.train.as_deref().map(mad_table::display_name));
    words.0.extend(options.file_flags.iter().cloned());
    if job.model.is_none() {
        let has_pool_file = options
            .file_flags
            .iter()
            .any(|flag| flag.starts_with("--pool"));
        let is_chosen = job.settings.pool.is_some() || state.enabled.contains(&false);
        let names = analysis.model().agents();
        let in_use: Vec<&str> = state.enabled_agents().map(|agent| names[agent]).collect();
        words.flag(
            "agents",
            (is_chosen && !has_pool_file).then(|| in_use.join(",")),
        );
        words.flag(
            "normaliser",
            job.settings.normaliser.as_ref().map(value_name),
        );
        words.flag(
            "confidence",
            unless(job.settings.confidence, Confidence::default())
                .as_ref()
                .map(value_name),
        );
    }
    words.flag("seed", unless(job.settings.seed, 0));
    words.debate(state.params);
    words.switch("carry", state.carry);
    words.flag(
        "alpha",
        state
            .flagging
            .alpha
            .filter(|_| state.flagging.top.is_none()),
    );
    words.flag("top", state.flagging.top);
    let is_usual =
        period.choice == PeriodChoice::All && review.periods().closed.closings.is_empty();
    words.flag("period", (!is_usual).then_some(&period.choice));
    words.flag("store", options.store.iter().map(|path| path.display()));
    words.0.join(" ")
}
