//! The columns of several files, matched by name.

use anyhow::{Result, ensure};
use foldhash::HashMap;

use super::{FILE_COLUMN, Sort};
use crate::{Table, limits};
use mad_base::note::{Note, Topic};
use mad_base::text::{clip, folded, listed};

/// One column of the whole table.
struct Column {
    name: String,
    sort: Sort,
    /// Where it stands in each file that has it.
    positions: Vec<usize>,
    /// The files that have it.
    files: Vec<usize>,
}

/// Every column that any of the files has, in the order that they first come.
#[derive(Default)]
pub struct Columns {
    all: Vec<Column>,
    /// By [`key`], under each name that a column has had.
    places: HashMap<String, usize>,
    files: Vec<String>,
    /// JSON leaves out a key that has no value, so a file that lacks one is no news.
    are_optional: bool,
    renamed: Vec<Note>,
}

/// Names match in any letter case and spacing.
fn key(name: &str) -> String {
    folded(name).replace([' ', '_'], "")
}

impl Columns {
    /// Takes in one more file, and gives the place of each of its columns.
    pub fn admit(&mut self, first: &Table, file: &str) -> Result<Vec<Option<usize>>> {
        self.are_optional |=
            first.dialect.format == "json" || first.dialect.format.ends_with("log");
        let mut places = self.by_name(first);
        let shared = places.iter().flatten().count();
        ensure!(
            self.files.is_empty() || shared * 2 >= self.all.len().min(first.names.len()),
            "it does not have the columns of {}, but {}; make the names agree, or open it by itself",
            self.files[0],
            listed(&first.names, 6)
        );
        for (column, name) in first.names.iter().enumerate() {
            if name == FILE_COLUMN {
                continue;
            }
            let place = match places[column] {
                Some(place) => place,
                None => self.place_new_name(first, column, &places, file),
            };
            self.all[place].positions.push(column);
            self.all[place].files.push(self.files.len());
            self.places.entry(key(name)).or_insert(place);
            places[column] = Some(place);
        }
        limits::check_columns(self.all.len())?;
        self.files.push(file.to_owned());
        Ok(places)
    }

    /// An exact name comes before a like one, and no two columns get one place.
    fn by_name(&self, first: &Table) -> Vec<Option<usize>> {
        let exact: HashMap<&str, usize> = self
            .all
            .iter()
            .map(|column| column.name.as_str())
            .zip(0..)
            .collect();
        let mut places: Vec<Option<usize>> = (first.names.iter())
            .map(|name| exact.get(name.as_str()).copied())
            .collect();
        let mut taken: foldhash::HashSet<usize> = places.iter().flatten().copied().collect();
        for (place, name) in places.iter_mut().zip(&first.names) {
            if place.is_none() {
                let like = self.places.get(&key(name)).copied();
                *place = like.filter(|&like| taken.insert(like));
            }
        }
        places
    }

    /// A new name in the place of one that has gone, over the same sort of values, is that column renamed.
    fn place_new_name(
        &mut self,
        first: &Table,
        column: usize,
        taken: &[Option<usize>],
        file: &str,
    ) -> usize {
        let (name, sort) = (&first.names[column], Sort::of(first, column));
        let previous_file = self.files.len().checked_sub(1);
        let gone = (0..self.all.len()).find(|&place| {
            let known = &self.all[place];
            known.sort == sort
                && known.positions.contains(&column)
                && known.files.last().copied() == previous_file
                && !taken.contains(&Some(place))
        });
        if let Some(place) = gone.filter(|_| !self.are_optional) {
            let text = format!(
                "{file}: its column {} is taken for {}, renamed",
                clip(name, 40),
                clip(&self.all[place].name, 40)
            );
            self.renamed.push(Note::new(Topic::Pressing, text));
            return place;
        }
        self.all.push(Column {
            name: name.clone(),
            sort,
            positions: Vec::new(),
            files: Vec::new(),
        });
        self.all.len() - 1
    }

    pub fn names(&self) -> Vec<String> {
        self.all.iter().map(|column| column.name.clone()).collect()
    }

    /// The names of those that some files lack.
    pub fn partial(&self) -> Vec<String> {
        let is_partial =
            |column: &&Column| !self.are_optional && column.files.len() < self.files.len();
        self.all
            .iter()
            .filter(is_partial)
            .map(|column| column.name.clone())
            .collect()
    }

    pub fn notes(&self) -> Vec<Note> {
        let mut notes = self.renamed.clone();
        for column in self.all.iter().filter(|_| !self.are_optional) {
            let lacking: Vec<&String> = (self.files.iter().enumerate())
                .filter(|(file, _)| !column.files.contains(file))
                .map(|(_, name)| name)
                .collect();
            if !lacking.is_empty() {
                let (name, files) = (clip(&column.name, 40), listed(&lacking, 3));
                let text =
                    format!("{name} is missing in the rows of {files}, for lack of that column");
                notes.push(Note::new(Topic::Pressing, text));
            }
        }
        notes
    }
}
