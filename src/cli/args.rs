//! The flags that several commands share.

use std::path::PathBuf;

use clap::ValueEnum;
use serde::Deserialize;

use mad_base::fault::bail_usage;
use mad_engine::debate::{Bound, Evidence};
use mad_engine::features::{LabelRule, Roles};
use mad_engine::model::{Confidence, Description, NormaliserKind};
use mad_review::PeriodChoice;
use mad_table::cell::Decimal;
use mad_table::{DataFrame, Delimiter, Location, Reading, Selection, is_database};

#[derive(clap::Args, Clone, Default)]
#[command(
    next_help_heading = "Reading (detected unless given; a column is a name or a position from 1)"
)]
pub struct ReadingArgs {
    /// One character, or comma, semicolon, tab, pipe, spaces, aligned, none
    #[arg(long)]
    delimiter: Option<Delimiter>,
    /// Such as utf-8, utf-16le, windows-1252, shift_jis
    #[arg(long)]
    encoding: Option<String>,
    /// The decimal mark: . or ,
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// The first line names the columns
    #[arg(long, overrides_with = "no_header")]
    header: bool,
    /// The first line is data
    #[arg(long)]
    no_header: bool,
    /// Lines to leave out at the top
    #[arg(long, value_name = "N")]
    skip_rows: Option<usize>,
    /// A workbook's sheet, by name or position
    #[arg(long)]
    sheet: Option<String>,
    /// A database's table or view
    #[arg(long, value_name = "NAME")]
    table: Option<String>,
    /// A SELECT to run on the database, which is only read
    #[arg(long, value_name = "SQL", conflicts_with = "table")]
    query: Option<String>,
    /// Leave out the lines that cannot be rows, and list them
    #[arg(long)]
    skip_bad_lines: bool,
    /// Keep totals and footnotes as rows
    #[arg(long)]
    keep_totals: bool,
    /// Do not fill the blanks below a group's name or a merged cell
    #[arg(long)]
    keep_blanks: bool,
    /// A cell that means missing, such as -200; may be repeated
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    missing: Vec<String>,
    /// dmy, mdy, or a pattern such as %d/%m/%Y
    #[arg(long, value_name = "FORMAT")]
    date_format: Option<String>,
    /// The column that names each row
    #[arg(long, value_name = "COL")]
    id: Option<String>,
    /// Columns to leave out, separated by commas
    #[arg(long, value_name = "COLS")]
    ignore: Vec<String>,
    /// Columns to take as categories
    #[arg(long, value_name = "COLS")]
    category: Vec<String>,
    /// Columns to take as numbers
    #[arg(long, value_name = "COLS")]
    number: Vec<String>,
    /// Columns to take as dates
    #[arg(long, value_name = "COLS")]
    date: Vec<String>,
    /// Columns that name someone or something that recurs, such as a card or a supplier
    #[arg(long, value_name = "COLS", help_heading = "Context")]
    entity: Vec<String>,
    /// When each row happened: a date or a counter, a date and a clock, or a year, a month and a day
    #[arg(long, value_name = "COLS", help_heading = "Context")]
    time: Vec<String>,
    /// The column with the money at stake
    #[arg(long, value_name = "COL", help_heading = "Context")]
    amount: Option<String>,
    /// The column that says who is paid, or none
    #[arg(long, value_name = "COL", help_heading = "Context")]
    party: Option<String>,
    /// Judge each row alone
    #[arg(long, help_heading = "Context", conflicts_with_all = ["entity", "time", "amount", "party"])]
    no_context: bool,
    /// The most that a compressed file may unpack to [default: 1024]
    #[arg(long, value_name = "MIB")]
    max_unpacked: Option<u64>,
    /// The column of labels; never a feature, and blank means unknown
    #[arg(long, value_name = "COL", help_heading = "Labels")]
    label: Option<String>,
    /// The labels that mean anomalous, separated by commas
    #[arg(
        long,
        value_name = "VALUES",
        allow_hyphen_values = true,
        help_heading = "Labels"
    )]
    positive: Vec<String>,
    /// The labels that mean normal
    #[arg(
        long,
        value_name = "VALUES",
        allow_hyphen_values = true,
        help_heading = "Labels"
    )]
    normal: Vec<String>,
}

impl ReadingArgs {
    /// The table that these paths make.
    pub fn location(&self, paths: &[PathBuf]) -> anyhow::Result<Location> {
        let selection = self
            .table
            .clone()
            .map(Selection::Table)
            .or(self.query.clone().map(Selection::Query));
        if selection.is_some() && paths.iter().all(|path| path.exists() && !is_database(path)) {
            bail_usage!(
                "--table and --query are for an SQLite file or a postgres:// URL; for a workbook, use --sheet"
            );
        }
        Ok(Location {
            paths: paths.to_vec(),
            selection,
            frame: None,
        })
    }
}

impl From<ReadingArgs> for Description {
    fn from(args: ReadingArgs) -> Self {
        let ReadingArgs {
            delimiter,
            encoding,
            decimal,
            skip_rows,
            sheet,
            missing,
            date_format,
            id,
            ignore,
            category,
            number,
            date,
            entity,
            time,
            amount,
            party,
            no_context,
            label,
            positive,
            normal,
            ..
        } = args;
        let header = (args.header || args.no_header).then_some(args.header);
        Self {
            reading: Reading {
                delimiter,
                encoding,
                header,
                skip_rows,
                sheet,
                max_unpacked_mib: args.max_unpacked,
                skip_bad_lines: args.skip_bad_lines,
                keep_totals: args.keep_totals,
                keep_blanks: args.keep_blanks,
            },
            roles: Roles {
                decimal,
                missing,
                date_format,
                id,
                label,
                ignore,
                category,
                number,
                date,
                entity,
                time,
                amount,
                party,
                no_context,
            },
            labels: LabelRule { positive, normal },
        }
    }
}

/// Named sets of debate settings.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Preset {
    Paper,
}

/// Also the `[debate]` table of a pool file and of `config.toml`.
#[derive(clap::Args, Clone, Debug, Default, PartialEq, Deserialize)]
#[command(next_help_heading = "Debate")]
#[serde(deny_unknown_fields)]
pub struct DebateArgs {
    /// How fast weights move [default: 1]
    #[arg(long, allow_negative_numbers = true)]
    #[serde(default, deserialize_with = "super::config::rate")]
    pub eta: Option<f64>,
    /// The weight of dispute in the loss [default: 0.5]
    #[arg(long, allow_negative_numbers = true)]
    #[serde(default, deserialize_with = "super::config::rate")]
    pub lambda: Option<f64>,
    /// The weight of evidence in the loss [default: 0.5]
    #[arg(long, allow_negative_numbers = true)]
    #[serde(default, deserialize_with = "super::config::rate")]
    pub gamma: Option<f64>,
    /// Rounds per row; 0 is the plain weighted mean [default: 3]
    #[arg(long)]
    #[serde(default, deserialize_with = "super::config::rounds")]
    pub rounds: Option<usize>,
    /// How raw scores become 0 to 1 [default: tail, or platt with both classes]
    #[arg(long)]
    pub normaliser: Option<NormaliserKind>,
    /// What an agent's confidence means [default: bootstrap]
    #[arg(long)]
    pub confidence: Option<Confidence>,
    /// How attributions are compared [default: l2]
    #[arg(long)]
    pub evidence: Option<Evidence>,
    /// How a loss is kept within 0 to 1 [default: clip]
    #[arg(long)]
    pub bound: Option<Bound>,
    /// Start each row from the previous row's weights
    #[arg(long)]
    #[serde(default)]
    pub carry: bool,
    /// paper: rank, bootstrap, clip, l2 and one round
    #[arg(long)]
    pub preset: Option<Preset>,
}

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Pool")]
pub struct PoolArgs {
    /// The agents, separated by commas; see mad agents
    #[arg(
        long,
        value_name = "NAMES",
        value_delimiter = ',',
        conflicts_with = "pool"
    )]
    pub agents: Option<Vec<String>>,
    /// A TOML file of agents and their settings
    #[arg(long, value_name = "FILE")]
    pub pool: Option<PathBuf>,
    /// Seeds everything that is random [default: 0]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// [default: one per core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Flag rows with a p-value of at most this [default: those that stand out; 0.01 with labels]
    #[arg(
        long,
        value_name = "P",
        allow_negative_numbers = true,
        help_heading = "Flagging"
    )]
    pub alpha: Option<f64>,
    #[command(flatten)]
    pub debate: DebateArgs,
}

#[derive(clap::Args, Clone, Default)]
pub struct RulesArg {
    /// A TOML file of expected and watch rules, which hold beside the store's
    #[arg(long, value_name = "FILE.toml", help_heading = "Review")]
    pub rules: Option<PathBuf>,
}

#[derive(clap::Args, Clone, Default)]
pub struct WhereArg {
    /// Only the rows that match, such as "amount > 500 and finding = repeat"
    #[arg(long = "where", value_name = "EXPR", help_heading = "Review")]
    pub filter: Option<String>,
}

#[derive(clap::Args, Clone, Default)]
pub struct PeriodArg {
    /// Only this period's rows, judged beside all others: 2026, 2026-Q1, 2026-03, 2026-W10, 2026-03-05, a range such as
    /// 2026-01..2026-03, latest, open, all, or a file's name [default: open; for score and export, all]
    #[arg(long, value_name = "EXPR", help_heading = "Review")]
    pub period: Option<String>,
}

impl PeriodArg {
    pub fn or(&self, usual: PeriodChoice) -> PeriodChoice {
        self.period.as_deref().map_or(usual, Into::into)
    }
}

/// What every command that scores a table takes.
#[derive(clap::Args, Clone, Default)]
pub struct Common {
    /// Print no notes or progress
    #[arg(short, long)]
    pub quiet: bool,
    #[command(flatten)]
    pub reading: ReadingArgs,
    /// Fit on this table instead
    #[arg(long, value_name = "FILE", help_heading = "Labels")]
    pub train: Option<PathBuf>,
    #[command(flatten)]
    pub pool: PoolArgs,
    /// A model from mad fit
    #[arg(long, value_name = "FILE", help_heading = "Pool", conflicts_with_all = ["train", "agents", "normaliser", "confidence", "preset"])]
    pub model: Option<PathBuf>,
    /// Flag the K highest rows instead
    #[arg(
        long,
        value_name = "K",
        help_heading = "Flagging",
        conflicts_with = "alpha"
    )]
    pub top: Option<usize>,
    /// Where decisions are kept [default: one store per file, in your data folder]
    #[arg(long, value_name = "FILE.db", help_heading = "Review")]
    pub store: Option<PathBuf>,
    /// Let score, trace and fit learn from the file's decisions
    #[arg(long, help_heading = "Review")]
    pub reviewed: bool,
    /// Who is deciding [default: your login]
    #[arg(long, value_name = "NAME", help_heading = "Review")]
    pub reviewer: Option<String>,
    #[command(flatten)]
    pub rules: RulesArg,
    /// Leave aside the reading flags that the store remembers
    #[arg(long, help_heading = "Review")]
    pub forget: bool,
    #[arg(skip)]
    pub in_memory: InMemory,
}

/// What a program that calls a command may hand it in place of files.
#[derive(Clone, Default)]
pub struct InMemory {
    pub frame: Option<DataFrame>,
    /// The bytes of a model file.
    pub model: Option<Vec<u8>>,
}

/// Also the `[critic]` table of `config.toml`.
#[derive(clap::Args, Clone, Debug, Default, PartialEq, Deserialize)]
#[command(next_help_heading = "Critic (a key, if needed, goes in MAD_CRITIC_KEY)")]
#[serde(deny_unknown_fields)]
pub struct CriticArgs {
    /// An OpenAI-compatible server's base, ending in /v1; it is sent the cells that a row is blamed for
    #[arg(long, value_name = "URL")]
    #[serde(rename = "url")]
    pub critic: Option<String>,
    /// The model on that server
    #[arg(long, value_name = "NAME")]
    #[serde(rename = "model")]
    pub critic_model: Option<String>,
    /// How long to wait for it [default: 120]
    #[arg(long, value_name = "SECONDS")]
    #[serde(rename = "timeout")]
    pub critic_timeout: Option<std::num::NonZeroU32>,
}

/// Also the `[export]` table of `config.toml`.
#[derive(clap::Args, Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct StyleArgs {
    /// Do not put an apostrophe before cells that a spreadsheet would run as formulas
    #[arg(long)]
    pub keep_formulas: bool,
    /// Start CSV with a byte-order mark, by which Excel knows UTF-8
    #[arg(long)]
    pub bom: bool,
}
