//! Scores as CSV, JSON Lines or Parquet, batch by batch.

use std::borrow::Cow;
use std::io::Write;
use std::path::Path;

use anyhow::Result;
use rayon::prelude::*;
use serde_json::json;

use mad_engine::explain::{Reason, RowScore};
use mad_engine::model::Analysis;
use mad_review::report::export::Style;
use mad_review::{History, Period};
use mad_table::parquet_writer::{Column, ParquetWriter, Values};

const OWN_COLUMNS: [&str; 7] = [
    "row",
    "score",
    "p_value",
    "flagged",
    "verdict",
    "disagreement",
    "explanation",
];
/// They come after all others, so that none of those moves.
const LAST_COLUMNS: [&str; 2] = ["mad_finding", "mad_case"];
const RESTS_ON: &str = "mad_rests_on";
const CHUNK_ROWS: usize = 4096;
const ROW_GROUP: usize = 65_536;

/// The form that scores are written in.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Csv,
    Jsonl,
    Parquet,
}

impl Format {
    pub fn by_name(path: &Path) -> Self {
        match path
            .extension()
            .map(|ending| ending.to_string_lossy().to_lowercase())
            .as_deref()
        {
            Some("jsonl" | "ndjson") => Self::Jsonl,
            Some("parquet") => Self::Parquet,
            _ => Self::Csv,
        }
    }
}

/// What is written of each row, and how.
#[derive(Clone, Copy)]
pub struct Layout {
    pub format: Format,
    pub agents: bool,
    pub columns: bool,
    pub other_rows: bool,
    pub style: Style,
}

/// Writes batch after batch of one table.
pub struct ScoreWriter<'a> {
    /// Handed to `parquet` once the columns are known.
    out: Option<&'a mut dyn Write>,
    parquet: Option<ParquetWriter<&'a mut dyn Write>>,
    layout: Layout,
    /// Of the table so far, written or not.
    rows: usize,
    flags: FlagCounts,
}

/// How many of the rows that were written are flagged.
#[derive(Default)]
pub struct FlagCounts {
    pub all: usize,
    pub undecided: usize,
}

/// One batch, and the columns that follow the usual ones.
struct Batch<'a> {
    analysis: &'a Analysis,
    first_row: usize,
    /// The row that each row's case goes by.
    cases: &'a [Option<usize>],
    inputs: Vec<(String, usize)>,
    agents: Vec<(String, usize)>,
    has_other_rows: bool,
}

impl<'a> ScoreWriter<'a> {
    pub fn new(out: &'a mut dyn Write, layout: Layout) -> Self {
        Self {
            out: Some(out),
            parquet: None,
            layout,
            rows: 0,
            flags: FlagCounts::default(),
        }
    }

    /// Writes the batch's rows that are in a period.
    pub fn write(
        &mut self,
        analysis: &Analysis,
        history: &History,
        cases: &[Option<usize>],
        period: &Period,
    ) -> Result<()> {
        let batch = Batch::new(analysis, cases, self.layout, self.rows);
        let layout = self.layout;
        let wave = match layout.format {
            Format::Parquet => ROW_GROUP,
            _ => CHUNK_ROWS * 2 * rayon::current_num_threads(),
        };
        let rows: Vec<usize> = period.rows().collect();
        // Even with no rows, there are the columns' names to write.
        for index in 0..rows.len().div_ceil(wave).max(usize::from(self.rows == 0)) {
            let own = &rows[index * wave..rows.len().min((index + 1) * wave)];
            let row_scores = scores_of(own, analysis, history);
            for (row, _) in row_scores.iter().filter(|(_, row_score)| row_score.flagged) {
                self.flags.all += 1;
                self.flags.undecided += usize::from(history.decision(*row).is_none());
            }
            if layout.format == Format::Parquet {
                let (rows, columns) = (row_scores.len(), batch.as_columns(&row_scores));
                if let Some(out) = self.out.take() {
                    self.parquet = Some(ParquetWriter::begin(out, rows, columns)?);
                } else if let Some(writer) = &mut self.parquet {
                    writer.write(rows, columns)?;
                }
            } else if let Some(out) = &mut self.out {
                if self.rows + index == 0 && layout.format == Format::Csv {
                    out.write_all(&batch.csv_header(layout.style)?)?;
                }
                let chunks = row_scores
                    .par_chunks(CHUNK_ROWS)
                    .map(|chunk| match layout.format {
                        Format::Csv => batch.as_csv(chunk, layout.style),
                        _ => batch.as_json_lines(chunk),
                    });
                for text in chunks.collect::<Result<Vec<_>>>()? {
                    out.write_all(&text)?;
                }
                out.flush()?;
            }
        }
        self.rows += analysis.rows();
        Ok(())
    }

    pub fn finish(self) -> Result<FlagCounts> {
        self.parquet.map_or(Ok(()), ParquetWriter::finish)?;
        Ok(self.flags)
    }
}

impl<'a> Batch<'a> {
    fn new(
        analysis: &'a Analysis,
        cases: &'a [Option<usize>],
        layout: Layout,
        first_row: usize,
    ) -> Self {
        let frame = &analysis.frame();
        let names = &analysis.frame().table.names;
        let agents = analysis
            .model()
            .agents()
            .into_iter()
            .enumerate()
            .filter(|_| layout.agents);
        let agents: Vec<(String, usize)> = agents
            .map(|(agent, name)| (format!("score_{name}"), agent))
            .collect();
        let inputs = (0..names.len())
            .filter(|&column| layout.columns || frame.id == Some(column))
            .map(|column| (free_name(names, column, &agents), column))
            .collect();
        Self {
            analysis,
            first_row,
            cases,
            inputs,
            agents,
            has_other_rows: layout.other_rows,
        }
    }

    /// Row numbers with spaces between them, if the column is wanted.
    fn rests_on(&self, row: usize, row_score: &RowScore) -> Option<String> {
        if !self.has_other_rows || row_score.explanation.is_empty() {
            return self.has_other_rows.then(String::new);
        }
        let rows = Reason::of_row(self.analysis, row).other_rows();
        Some(
            rows.iter()
                .map(usize::to_string)
                .collect::<Vec<_>>()
                .join(" "),
        )
    }

    fn case_number(&self, row: usize) -> Option<i64> {
        self.cases[row].map(|first| first as i64 + 1)
    }

    fn cell(&self, row: usize, column: usize) -> &str {
        self.analysis.frame().table.cell(row, column)
    }

    /// `None` for an agent that sits out.
    fn agent_score(&self, row: usize, agent: usize) -> Option<f32> {
        self.analysis.state().enabled[agent].then(|| self.analysis.scores().of_agents(row)[agent])
    }

    fn csv_header(&self, style: Style) -> Result<Vec<u8>> {
        let mut writer = csv::Writer::from_writer(style.preamble().to_vec());
        let added = self
            .inputs
            .iter()
            .chain(&self.agents)
            .map(|(name, _)| style.text(name));
        writer.write_record(
            OWN_COLUMNS
                .map(Cow::from)
                .into_iter()
                .chain(added)
                .chain(LAST_COLUMNS.map(Cow::from))
                .chain(self.has_other_rows.then_some(RESTS_ON.into()))
                .map(Cow::into_owned),
        )?;
        Ok(writer.into_inner()?)
    }

    fn as_csv(&self, row_scores: &[(usize, RowScore)], style: Style) -> Result<Vec<u8>> {
        let mut writer = csv::Writer::from_writer(Vec::with_capacity(row_scores.len() * 96));
        let mut digits = ryu::Buffer::new();
        for (row, row_score) in row_scores {
            writer.write_field((self.first_row + row + 1).to_string())?;
            writer.write_field(digits.format(row_score.score))?;
            writer.write_field(digits.format(row_score.p_value))?;
            writer.write_field(if row_score.flagged { "true" } else { "false" })?;
            writer.write_field(row_score.verdict.name())?;
            writer.write_field(digits.format(row_score.disagreement))?;
            writer.write_field(style.text(&row_score.explanation).as_bytes())?;
            self.inputs.iter().try_for_each(|(_, column)| {
                writer.write_field(style.text(self.cell(*row, *column)).as_bytes())
            })?;
            self.agents.iter().try_for_each(|(_, agent)| {
                writer.write_field(
                    self.agent_score(*row, *agent)
                        .map_or("", |score| digits.format(score)),
                )
            })?;
            let case = self.case_number(*row).map(|number| number.to_string());
            writer.write_field(&row_score.mad_finding)?;
            writer.write_field(case.unwrap_or_default())?;
            writer.write_record(self.rests_on(*row, row_score))?;
        }
        Ok(writer.into_inner()?)
    }

    fn as_json_lines(&self, row_scores: &[(usize, RowScore)]) -> Result<Vec<u8>> {
        #[derive(serde::Serialize)]
        struct Line<'a> {
            row: usize,
            #[serde(flatten)]
            row_score: &'a RowScore,
            #[serde(flatten)]
            added: serde_json::Map<String, serde_json::Value>,
            mad_finding: &'a str,
            mad_case: Option<i64>,
            #[serde(skip_serializing_if = "Option::is_none")]
            mad_rests_on: Option<String>,
        }
        let mut text = Vec::new();
        for (row, row_score) in row_scores {
            let inputs = self
                .inputs
                .iter()
                .map(|(name, column)| (name.clone(), json!(self.cell(*row, *column))));
            let added = inputs
                .chain(
                    self.agents
                        .iter()
                        .map(|(name, agent)| (name.clone(), json!(self.agent_score(*row, *agent)))),
                )
                .collect();
            serde_json::to_writer(
                &mut text,
                &Line {
                    row: self.first_row + row + 1,
                    row_score,
                    added,
                    mad_finding: &row_score.mad_finding,
                    mad_case: self.case_number(*row),
                    mad_rests_on: self.rests_on(*row, row_score),
                },
            )?;
            text.push(b'\n');
        }
        Ok(text)
    }

    fn as_columns<'r>(&'r self, row_scores: &'r [(usize, RowScore)]) -> Vec<Column<'r>> {
        let rows = || row_scores.iter().map(|&(row, _)| row);
        let scores = || row_scores.iter().map(|(_, row_score)| row_score);
        let texts = |text: fn(&'r RowScore) -> &'r str| {
            Values::Texts(scores().map(|score| text(score).into()).collect())
        };
        let own = [
            Values::Integers(
                rows()
                    .map(|row| Some((self.first_row + row + 1) as i64))
                    .collect(),
            ),
            Values::Doubles(scores().map(|score| score.score).collect()),
            Values::Doubles(scores().map(|score| score.p_value).collect()),
            Values::Booleans(scores().map(|score| score.flagged).collect()),
            texts(|score| score.verdict.name()),
            Values::Floats(scores().map(|score| Some(score.disagreement)).collect()),
            texts(|score| &score.explanation),
        ];
        let mut columns: Vec<Column> = (OWN_COLUMNS.into_iter().zip(own))
            .map(|(name, values)| Column::new(name, values))
            .collect();
        for (name, column) in &self.inputs {
            let cells = rows().map(|row| self.cell(row, *column).into());
            columns.push(Column::new(name, Values::Texts(cells.collect())));
        }
        for (name, agent) in &self.agents {
            let scores = rows().map(|row| self.agent_score(row, *agent));
            columns.push(Column::new(name, Values::Floats(scores.collect())));
        }
        let [finding, case] = LAST_COLUMNS;
        columns.push(Column::new(finding, texts(|score| &score.mad_finding)));
        columns.push(Column::new(
            case,
            Values::Integers(rows().map(|row| self.case_number(row)).collect()),
        ));
        if self.has_other_rows {
            let others = row_scores
                .iter()
                .map(|(row, row_score)| self.rests_on(*row, row_score).unwrap_or_default().into());
            columns.push(Column::new(RESTS_ON, Values::Texts(others.collect())));
        }
        columns
    }
}

/// A period's scores as columns, for a program that keeps them in memory.
pub fn columns(
    analysis: &Analysis,
    history: &History,
    cases: &[Option<usize>],
    period: &Period,
    layout: Layout,
) -> Vec<Column<'static>> {
    let row_scores = scores_of(&period.rows().collect::<Vec<_>>(), analysis, history);
    let batch = Batch::new(analysis, cases, layout, 0);
    batch
        .as_columns(&row_scores)
        .into_par_iter()
        .map(Column::into_owned)
        .collect()
}

fn scores_of(rows: &[usize], analysis: &Analysis, history: &History) -> Vec<(usize, RowScore)> {
    let rows = rows.par_iter().with_min_len(256);
    rows.map(|&row| (row, history.row_score(analysis, row)))
        .collect()
}

/// A column's name, with `input_` before it for as long as it is taken.
fn free_name(names: &[String], column: usize, agents: &[(String, usize)]) -> String {
    let mut name = names[column].clone();
    while OWN_COLUMNS.contains(&name.as_str())
        || LAST_COLUMNS.contains(&name.as_str())
        || name == RESTS_ON
        || agents.iter().any(|(agent, _)| *agent == name)
        || (name != names[column] && names.contains(&name))
    {
        name.insert_str(0, "input_");
    }
    name
}
