//! Which columns are kept, and a name of its own for each.

use foldhash::HashSet;

use crate::Table;
use mad_base::note::Note;
use mad_base::text::{counted, folded, listed};

/// The columns of every batch of one source.
pub struct Header {
    /// Positions in the source.
    kept: Vec<usize>,
    names: Vec<String>,
    /// Given out with the first batch.
    notes: Vec<Note>,
}

impl Header {
    /// Leaves out the columns that have neither a name nor a value, unless they are `expected`.
    pub fn settle(first: &Table, expected: &[String]) -> Self {
        let width = first.names.len();
        let mut kept = Vec::new();
        for column in 0..width {
            let is_empty = first.names[column].trim().is_empty()
                && first.column(column).all(|cell| cell.trim().is_empty());
            if !is_empty || expected.contains(&name_by_position(kept.len())) {
                kept.push(column);
            }
        }
        match kept.last() {
            None => kept = (0..width).collect(),
            // Positions are the only names here, so only columns at the end can go.
            Some(&last) if !first.dialect.header => kept = (0..=last).collect(),
            Some(_) => {}
        }
        let mut notes = Vec::new();
        if kept.len() < width {
            notes.push(Note::general(format!(
                "left out {}",
                counted(width - kept.len(), "empty unnamed column")
            )));
        }
        let written: Vec<&str> = kept
            .iter()
            .map(|&column| first.names[column].as_str())
            .collect();
        let names = distinct_names(&written, &mut notes);
        Self { kept, names, notes }
    }

    pub fn apply(&mut self, mut batch: Table) -> Table {
        batch.columns = self
            .kept
            .iter()
            .map(|&column| batch.columns[column].clone())
            .collect();
        batch.names.clone_from(&self.names);
        batch.notes.append(&mut self.notes);
        batch
    }
}

fn name_by_position(index: usize) -> String {
    format!("column_{}", index + 1)
}

/// A name without the quotes or the comment mark that came with it.
fn bare_name(written: &str, index: usize) -> String {
    let bare = written.trim();
    let bare = bare
        .strip_prefix('\'')
        .and_then(|rest| rest.strip_suffix('\''))
        .unwrap_or(bare);
    let bare = bare
        .strip_prefix("# ")
        .filter(|rest| index == 0 && !rest.contains(' '))
        .unwrap_or(bare);
    if bare.is_empty() {
        name_by_position(index)
    } else {
        bare.to_owned()
    }
}

fn distinct_names(written: &[&str], notes: &mut Vec<Note>) -> Vec<String> {
    let reserved: HashSet<String> = written.iter().map(|name| folded(name)).collect();
    let mut taken = HashSet::default();
    let mut names = Vec::new();
    let mut renamed = Vec::new();
    for (index, written) in written.iter().enumerate() {
        let base = bare_name(written, index);
        let mut name = base.clone();
        let mut copy = 1;
        while (copy > 1 && reserved.contains(&folded(&name))) || !taken.insert(folded(&name)) {
            copy = (copy + 1).max(if copy > 8 { index + 1 } else { 0 });
            name = format!("{base}_{copy}");
        }
        if copy > 1 {
            renamed.push(name.clone());
        }
        names.push(name);
    }
    if !renamed.is_empty() {
        notes.push(Note::general(format!(
            "columns that share a name are told apart as {}",
            listed(&renamed, 4)
        )));
    }
    names
}
