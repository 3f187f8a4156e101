//! Scores as CSV, JSON Lines or Parquet, batch by batch.

use std::borrow::Cow;
use std::io::Write;
use std::path::Path;

use anyhow::Result;
use polars::io::parquet::write::BatchedWriter;
use polars::prelude::{Column, DataFrame, ParquetWriter};
use rayon::prelude::*;
use serde_json::json;

use crate::explain::Finding;
use crate::model::Analysis;
use crate::review::export::Style;
use crate::review::{History, finding};

const OWN_COLUMNS: [&str; 7] = [
    "row",
    "score",
    "p_value",
    "flagged",
    "verdict",
    "disagreement",
    "explanation",
];
const CHUNK_ROWS: usize = 4096;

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

#[derive(Clone, Copy)]
pub struct Layout {
    pub format: Format,
    pub agents: bool,
    pub columns: bool,
    pub style: Style,
}

pub struct ScoreWriter<'a> {
    /// Handed to `parquet` once the columns are known.
    out: Option<&'a mut dyn Write>,
    parquet: Option<BatchedWriter<&'a mut dyn Write>>,
    layout: Layout,
    pub rows: usize,
}

/// One batch, and the columns that follow the usual ones.
struct Batch<'a> {
    analysis: &'a Analysis,
    first_row: usize,
    inputs: Vec<(String, usize)>,
    agents: Vec<(String, usize)>,
}

impl<'a> ScoreWriter<'a> {
    pub fn new(out: &'a mut dyn Write, layout: Layout) -> Self {
        Self {
            out: Some(out),
            parquet: None,
            layout,
            rows: 0,
        }
    }

    /// Returns how many of the rows are flagged.
    pub fn write(&mut self, analysis: &Analysis, history: &History) -> Result<usize> {
        let batch = Batch::new(analysis, self.layout, self.rows);
        let layout = self.layout;
        let mut flagged = 0;
        for start in (0..analysis.rows()).step_by(CHUNK_ROWS * 16) {
            let rows = start..analysis.rows().min(start + CHUNK_ROWS * 16);
            let findings: Vec<(usize, Finding)> = rows
                .into_par_iter()
                .with_min_len(256)
                .map(|row| (row, finding(analysis, history, row)))
                .collect();
            flagged += findings
                .iter()
                .filter(|(_, finding)| finding.flagged)
                .count();
            if layout.format == Format::Parquet {
                let frame = batch.as_frame(&findings)?;
                if let Some(out) = self.out.take() {
                    self.parquet = Some(ParquetWriter::new(out).batched(frame.schema())?);
                }
                self.parquet
                    .iter_mut()
                    .try_for_each(|writer| writer.write_batch(&frame))?;
            } else if let Some(out) = &mut self.out {
                if self.rows == 0 && layout.format == Format::Csv {
                    out.write_all(&batch.csv_header(layout.style)?)?;
                }
                let as_text = |chunk: &[(usize, Finding)]| {
                    if layout.format == Format::Csv {
                        batch.as_csv(chunk, layout.style)
                    } else {
                        batch.as_json_lines(chunk)
                    }
                };
                findings
                    .par_chunks(CHUNK_ROWS)
                    .map(as_text)
                    .collect::<Result<Vec<_>>>()?
                    .iter()
                    .try_for_each(|text| out.write_all(text))?;
                out.flush()?;
            }
            self.rows += findings.len();
        }
        Ok(flagged)
    }

    pub fn finish(self) -> Result<()> {
        Ok(self
            .parquet
            .iter()
            .try_for_each(|writer| writer.finish().map(drop))?)
    }
}

impl<'a> Batch<'a> {
    fn new(analysis: &'a Analysis, layout: Layout, first_row: usize) -> Self {
        let frame = &analysis.frame;
        let names = &analysis.frame.table.names;
        let agents = analysis
            .model
            .agents()
            .into_iter()
            .enumerate()
            .filter(|_| layout.agents);
        let agents: Vec<(String, usize)> = agents
            .map(|(agent, name)| (format!("score_{name}"), agent))
            .collect();
        let input = |column: usize| {
            let mut name = names[column].clone();
            while OWN_COLUMNS.contains(&name.as_str())
                || agents.iter().any(|agent| agent.0 == name)
                || (name != names[column] && names.contains(&name))
            {
                name.insert_str(0, "input_");
            }
            (name, column)
        };
        let inputs = (0..names.len())
            .filter(|&column| layout.columns || frame.id == Some(column))
            .map(input)
            .collect();
        Self {
            analysis,
            first_row,
            inputs,
            agents,
        }
    }

    fn cell(&self, row: usize, column: usize) -> &str {
        self.analysis.frame.table.cell(row, column)
    }

    /// `None` for an agent that sits out.
    fn said(&self, row: usize, agent: usize) -> Option<f32> {
        self.analysis.stance.enabled[agent].then(|| self.analysis.kept.said(row)[agent])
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
                .map(Cow::into_owned),
        )?;
        Ok(writer.into_inner()?)
    }

    fn as_csv(&self, findings: &[(usize, Finding)], style: Style) -> Result<Vec<u8>> {
        let mut writer = csv::Writer::from_writer(Vec::with_capacity(findings.len() * 96));
        let mut digits = ryu::Buffer::new();
        for (row, finding) in findings {
            writer.write_field((self.first_row + row + 1).to_string())?;
            writer.write_field(digits.format(finding.score))?;
            writer.write_field(digits.format(finding.p_value))?;
            writer.write_field(if finding.flagged { "true" } else { "false" })?;
            writer.write_field(finding.verdict.name())?;
            writer.write_field(digits.format(finding.disagreement))?;
            writer.write_field(style.text(&finding.explanation).as_bytes())?;
            self.inputs.iter().try_for_each(|(_, column)| {
                writer.write_field(style.text(self.cell(*row, *column)).as_bytes())
            })?;
            self.agents.iter().try_for_each(|(_, agent)| {
                writer.write_field(
                    self.said(*row, *agent)
                        .map_or("", |said| digits.format(said)),
                )
            })?;
            writer.write_record(None::<&[u8]>)?;
        }
        Ok(writer.into_inner()?)
    }

    fn as_json_lines(&self, findings: &[(usize, Finding)]) -> Result<Vec<u8>> {
        #[derive(serde::Serialize)]
        struct Line<'a> {
            row: usize,
            #[serde(flatten)]
            finding: &'a Finding,
            #[serde(flatten)]
            added: serde_json::Map<String, serde_json::Value>,
        }
        let mut text = Vec::new();
        for (row, finding) in findings {
            let inputs = self
                .inputs
                .iter()
                .map(|(name, column)| (name.clone(), json!(self.cell(*row, *column))));
            let added = inputs
                .chain(
                    self.agents
                        .iter()
                        .map(|(name, agent)| (name.clone(), json!(self.said(*row, *agent)))),
                )
                .collect();
            serde_json::to_writer(
                &mut text,
                &Line {
                    row: self.first_row + row + 1,
                    finding,
                    added,
                },
            )?;
            text.push(b'\n');
        }
        Ok(text)
    }

    fn as_frame(&self, findings: &[(usize, Finding)]) -> Result<DataFrame> {
        fn each<'f, T>(
            findings: &'f [(usize, Finding)],
            value: impl Fn(usize, &'f Finding) -> T,
        ) -> Vec<T> {
            findings
                .iter()
                .map(|(row, finding)| value(*row, finding))
                .collect()
        }
        let [
            row,
            score,
            p_value,
            flagged,
            verdict,
            disagreement,
            explanation,
        ] = OWN_COLUMNS;
        let mut columns = vec![
            Column::new(
                row.into(),
                each(findings, |row, _| (self.first_row + row + 1) as i64),
            ),
            Column::new(score.into(), each(findings, |_, finding| finding.score)),
            Column::new(p_value.into(), each(findings, |_, finding| finding.p_value)),
            Column::new(flagged.into(), each(findings, |_, finding| finding.flagged)),
            Column::new(
                verdict.into(),
                each(findings, |_, finding| finding.verdict.name()),
            ),
            Column::new(
                disagreement.into(),
                each(findings, |_, finding| finding.disagreement),
            ),
            Column::new(
                explanation.into(),
                each(findings, |_, finding| finding.explanation.as_str()),
            ),
        ];
        columns.extend(self.inputs.iter().map(|(name, column)| {
            Column::new(
                name.into(),
                each(findings, |row, _| self.cell(row, *column)),
            )
        }));
        columns.extend(self.agents.iter().map(|(name, agent)| {
            Column::new(name.into(), each(findings, |row, _| self.said(row, *agent)))
        }));
        Ok(DataFrame::new(findings.len(), columns)?)
    }
}
