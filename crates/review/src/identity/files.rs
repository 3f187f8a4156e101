//! Which of a table's files a recorded row can be in.
//!
//! Next month's file may have a row that is equal to this month's, such as the rent, so a row is
//! looked for only in the file that it was from. That file is known by its other rows, not by its name.

use foldhash::{HashMap, HashSet};

use super::RowRecord;
use super::columns::Pairing;

/// For each file of an earlier table, the present files that hold its rows.
pub struct Successors<'a> {
    pairing: &'a Pairing<'a>,
    /// By the earlier file's name, which a table of one file does not have.
    files: HashMap<Option<&'a str>, HashSet<&'a str>>,
}

/// What became of the witnesses of one earlier file.
#[derive(Default)]
struct Traces<'a> {
    witnesses: usize,
    found: usize,
    files: HashSet<&'a str>,
}

fn name_of(record: &RowRecord) -> Option<&str> {
    record.file.as_ref().map(|file| file.name.as_str())
}

impl<'a> Successors<'a> {
    /// `None` if the present table is one file.
    pub fn find(pairing: &'a Pairing<'a>) -> Option<Self> {
        let now = pairing.now;
        now.file_of(0)?;
        let mut traces = HashMap::<Option<&str>, Traces>::default();
        for witness in &pairing.then.witnesses {
            let rows = pairing.candidates(witness).into_iter();
            let mut files: HashSet<&str> = rows.filter_map(|row| now.file_of(row)).collect();
            if let Some(own) = name_of(witness).and_then(|name| files.get(name).copied()) {
                files = HashSet::from_iter([own]);
            }
            let traces = traces.entry(name_of(witness)).or_default();
            traces.witnesses += 1;
            if files.len() == 1 {
                traces.found += 1;
                traces.files.extend(files);
            }
        }
        let traced = traces
            .into_iter()
            .filter(|(_, traces)| traces.found * 2 > traces.witnesses);
        let files = traced.map(|(name, traces)| (name, traces.files)).collect();
        Some(Self { pairing, files })
    }

    /// Those of `rows` that are in the record's file, or in one that has taken its place.
    pub fn among(&self, rows: &[usize], record: &RowRecord) -> Vec<usize> {
        let name = name_of(record);
        let is_own = |file: &str| match self.files.get(&name) {
            Some(successors) => successors.contains(file),
            None => name == Some(file),
        };
        let now = self.pairing.now;
        let own: Vec<usize> = (rows.iter().copied())
            .filter(|&row| now.file_of(row).is_some_and(is_own))
            .collect();
        // Earlier releases did not record files, and their few witnesses may miss one.
        // And a row that two downloads share is now in the first of them.
        let may_be_anywhere = || name.is_none_or(|name| now.table().left_out.has_overlap_in(name));
        if own.is_empty() && may_be_anywhere() {
            return rows.to_vec();
        }
        own
    }
}
