//! The lines of a source that are not rows. With the rows, they account for all of it.

use std::ops::RangeInclusive;

use serde::Serialize;

use mad_base::note::{Note, Topic};
use mad_base::text::{clip, counted, grouped, listed};

/// How much of a line is kept to show.
const LONGEST_TEXT: usize = 200;
/// How many line numbers a note gives.
const MOST_NOTED: usize = 6;

/// Why a line is not a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Omission {
    AboveTable,
    Header,
    Units,
    Empty,
    Comment,
    Ruled,
    RepeatedHeader,
    PageHeading,
    GroupHeading,
    Total,
    Balance,
    Footnote,
    OtherTable,
    Bad,
    Overlap,
}

impl Omission {
    /// What one such line is called, and what several are.
    fn nouns(self) -> [&'static str; 2] {
        match self {
            Self::AboveTable => ["line above the table", "lines above the table"],
            Self::Header => ["header line", "header lines"],
            Self::Units => ["line of units", "lines of units"],
            Self::Empty => ["empty row", "empty rows"],
            Self::Comment => ["comment line", "comment lines"],
            Self::Ruled => ["ruled line", "ruled lines"],
            Self::RepeatedHeader => ["repeated header", "repeated headers"],
            Self::PageHeading => ["page heading", "page headings"],
            Self::GroupHeading => ["heading of the rows below", "headings of the rows below"],
            Self::Total => ["total of other rows", "totals of other rows"],
            Self::Balance => ["opening or closing balance", "opening or closing balances"],
            Self::Footnote => ["footnote", "footnotes"],
            Self::OtherTable => ["line of another table", "lines of another table"],
            Self::Bad => ["bad line", "bad lines"],
            Self::Overlap => [
                "row that an earlier file has too",
                "rows that an earlier file has too",
            ],
        }
    }

    fn counted(self, lines: usize) -> String {
        format!(
            "{} {}",
            grouped(lines),
            self.nouns()[usize::from(lines != 1)]
        )
    }

    /// What follows a note about such lines.
    fn advice(self) -> &'static str {
        match self {
            Self::AboveTable => "; --skip-rows sets where the table starts",
            Self::Total | Self::Balance | Self::Footnote | Self::OtherTable => {
                "; --keep-totals overrides"
            }
            Self::GroupHeading => "; --keep-blanks overrides",
            _ => "",
        }
    }

    /// Whether such a line may hold amounts, so that a sum of the file would differ from that of the rows.
    fn may_hold_figures(self) -> bool {
        matches!(
            self,
            Self::Total | Self::Balance | Self::OtherTable | Self::Bad | Self::Overlap
        )
    }
}

/// One line that is not a row, or a run of them that say nothing.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct LeftOutLines {
    /// Given if the table has several.
    pub file: Option<String>,
    /// Counted from 1; both are included.
    pub from: u64,
    pub to: u64,
    pub reason: Omission,
    pub text: String,
}

impl LeftOutLines {
    pub fn count(&self) -> usize {
        (self.to - self.from + 1) as usize
    }

    /// `7`, `7-9`, or `march.csv:7`.
    pub fn place(&self) -> String {
        let file = self.file.as_ref().map(|file| format!("{file}:"));
        let end = (self.to > self.from).then(|| format!("-{}", self.to));
        format!(
            "{}{}{}",
            file.unwrap_or_default(),
            self.from,
            end.unwrap_or_default()
        )
    }

    pub fn noun(&self) -> &'static str {
        self.reason.nouns()[usize::from(self.count() > 1)]
    }
}

impl std::fmt::Display for LeftOutLines {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "line {}: {}", self.place(), self.noun())?;
        if !self.text.is_empty() {
            write!(out, ", \"{}\"", self.text)?;
        }
        Ok(())
    }
}

/// All the lines that were left out of a table or a batch.
#[derive(Clone, Debug, Default, Serialize)]
pub struct LeftOut(Vec<LeftOutLines>);

impl LeftOut {
    pub fn add(&mut self, lines: RangeInclusive<u64>, reason: Omission, text: &str) {
        if lines.is_empty() {
            return;
        }
        let (from, to) = lines.into_inner();
        if let Some(last) = self.0.last_mut()
            && text.is_empty()
            && last.text.is_empty()
            && (last.reason, last.to + 1) == (reason, from)
        {
            last.to = to;
            return;
        }
        self.0.push(LeftOutLines {
            file: None,
            from,
            to,
            reason,
            text: clip(text, LONGEST_TEXT),
        });
    }

    /// Adds those of another batch or step of the same file.
    pub fn append(&mut self, mut more: Self) {
        self.0.append(&mut more.0);
    }

    pub fn of_file(mut self, name: &str) -> Self {
        for lines in &mut self.0 {
            lines.file = Some(name.to_owned());
        }
        self
    }

    /// Puts each file's lines in order. Files keep theirs.
    pub fn sort(&mut self) {
        for of_file in self.0.chunk_by_mut(|a, b| a.file == b.file) {
            of_file.sort_by_key(|lines| lines.from);
        }
    }

    pub fn all(&self) -> &[LeftOutLines] {
        &self.0
    }

    /// Whether some of a file's rows are counted in another.
    pub fn has_overlap_in(&self, file: &str) -> bool {
        let mut all = self.0.iter();
        all.any(|lines| lines.reason == Omission::Overlap && lines.file.as_deref() == Some(file))
    }

    /// The lines of each reason.
    fn by_reason(&self) -> Vec<(Omission, Vec<&LeftOutLines>)> {
        let mut groups = std::collections::BTreeMap::<_, Vec<_>>::new();
        for lines in &self.0 {
            groups.entry(lines.reason).or_default().push(lines);
        }
        groups.into_iter().collect()
    }

    /// Such as `3 lines: 1 header line and 2 totals of other rows`.
    pub fn summary(&self) -> String {
        let parts: Vec<String> = (self.by_reason().iter())
            .map(|(reason, all)| reason.counted(count_lines(all.iter().copied())))
            .collect();
        format!(
            "{}: {}",
            counted(count_lines(&self.0), "line"),
            listed(&parts, usize::MAX)
        )
    }

    /// One note for each reason. That a header is no row goes without saying.
    pub fn notes(&self) -> Vec<Note> {
        let mut notes = Vec::new();
        for (reason, all) in self.by_reason() {
            if reason == Omission::Header {
                continue;
            }
            let count = count_lines(all.iter().copied());
            let places: Vec<String> = all.iter().map(|lines| lines.place()).collect();
            let example = match all.iter().find(|lines| !lines.text.is_empty()) {
                Some(lines) if count == 1 => format!(": \"{}\"", clip(&lines.text, 40)),
                Some(lines) => format!(", such as \"{}\"", clip(&lines.text, 40)),
                None => String::new(),
            };
            let text = format!(
                "left out {}, on {} {}{example}{}",
                reason.counted(count),
                if count == 1 { "line" } else { "lines" },
                listed(&places, MOST_NOTED),
                reason.advice()
            );
            // A stream says each topic once, and figures must be told every time.
            let topic = if reason.may_hold_figures() {
                Topic::Pressing
            } else {
                Topic::OddLines(reason as usize)
            };
            notes.push(Note::new(topic, text));
        }
        notes
    }

    /// At most `most` of them in order, with those that may hold figures chosen first.
    pub fn most_telling(&self, most: usize) -> Vec<&LeftOutLines> {
        let mut chosen: Vec<usize> = (0..self.0.len()).collect();
        chosen.sort_by_key(|&index| {
            let lines = &self.0[index];
            (!lines.reason.may_hold_figures(), lines.text.is_empty())
        });
        chosen.truncate(most);
        chosen.sort_unstable();
        chosen.into_iter().map(|index| &self.0[index]).collect()
    }
}

fn count_lines<'a>(all: impl IntoIterator<Item = &'a LeftOutLines>) -> usize {
    all.into_iter().map(LeftOutLines::count).sum()
}

/// The filled cells of a line, as it is quoted.
pub fn text_of<'a>(cells: impl IntoIterator<Item = &'a str>) -> String {
    let filled: Vec<&str> = cells
        .into_iter()
        .map(str::trim)
        .filter(|cell| !cell.is_empty())
        .collect();
    filled.join(" ")
}
