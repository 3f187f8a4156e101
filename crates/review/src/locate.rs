//! Where a file's store is by default, and which files have one.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use sha2::{Digest, Sha256};

use crate::store::{Store, Visit};
use mad_base::numeric::hash;
use mad_table::output::folders;
use mad_table::{Input, Table, present_form};

pub fn fingerprint(bytes: &[u8]) -> String {
    format!("{:032x}", xxhash_rust::xxh3::xxh3_128(bytes))
}

/// What a table's content is known by.
pub struct Digests {
    /// For stores and the cache.
    pub content: String,
    /// For a report, in hexadecimal.
    pub sha256: String,
}

impl Digests {
    /// Of the files one after another. `None` for a database, whose rows are not its bytes.
    pub fn of_files(input: &Input) -> Option<Self> {
        let files = input.bytes()?;
        let content = || match input.file_names() {
            Some(names) => fingerprint(
                format!(
                    "{names:?} {:?}",
                    files
                        .iter()
                        .map(|bytes| fingerprint(bytes))
                        .collect::<Vec<_>>()
                )
                .as_bytes(),
            ),
            None => files.iter().map(|bytes| fingerprint(bytes)).collect(),
        };
        let (content, sha) = rayon::join(content, || {
            files.iter().fold(Sha256::new(), Sha256::chain_update)
        });
        Some(Self {
            content,
            sha256: hexadecimal(sha),
        })
    }

    /// Of the names and then the cells, column by column, each followed by a zero byte.
    pub fn of_cells(table: &Table) -> Self {
        let cells = (0..table.names.len()).flat_map(|column| table.column(column));
        let texts = table.names.iter().map(String::as_str).chain(cells);
        let sha256 = hexadecimal(texts.fold(Sha256::new(), |sha, text| {
            sha.chain_update(text).chain_update([0])
        }));
        Self {
            content: fingerprint(sha256.as_bytes()),
            sha256,
        }
    }
}

fn hexadecimal(sha: Sha256) -> String {
    sha.finalize()
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

pub fn stores_folder() -> Result<PathBuf> {
    Ok(folders()
        .context("there is no home folder to keep decisions in; give --store")?
        .data_dir()
        .join("stores"))
}

/// Every file that a default store has seen, the latest first.
fn visits() -> Vec<(PathBuf, Visit)> {
    let files = stores_folder()
        .ok()
        .and_then(|folder| folder.read_dir().ok())
        .into_iter()
        .flatten()
        .flatten();
    let mut visits = Vec::new();
    for store in files
        .map(|file| file.path())
        .filter(|path| path.extension().is_some_and(|ending| ending == "db"))
    {
        let seen = Store::glance(&store)
            .and_then(|open| open.visits())
            .unwrap_or_default();
        visits.extend(seen.into_iter().map(|visit| (store.clone(), visit)));
    }
    visits.sort_by(|a, b| b.1.at.cmp(&a.1.at));
    visits
}

/// Whether the visited table had this content, and is no longer where it was.
fn has_moved(visit: &Visit, content: &str) -> bool {
    // A name joins paths and a table or query by " + ", which a path may hold too.
    let joints = visit.path.match_indices(" + ").map(|(at, _)| at);
    let is_partly_there = joints
        .map(|at| &visit.path[..at])
        .any(|start| Path::new(start).is_file());
    visit.content == content
        && !visit.path.contains("://")
        && !is_partly_there
        && !Path::new(&visit.path).is_dir()
        && !std::fs::read(&visit.path).is_ok_and(|bytes| fingerprint(&bytes) == content)
}

fn store_named(name: &str) -> Result<PathBuf> {
    let stem = Path::new(name)
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy();
    let stem: String = stem
        .chars()
        .filter(|c| c.is_ascii_alphanumeric() || "-_".contains(*c))
        .take(40)
        .collect();
    Ok(stores_folder()?.join(format!("{stem}-{:012x}.db", hash(name) >> 16)))
}

/// The store of the table with this name, or of the one that had this content before it was renamed.
pub fn default_store(spelled_name: &str, content: &str) -> Result<PathBuf> {
    let name = present_form(spelled_name);
    let own = store_named(&name)?;
    let mut candidates = [store_named(spelled_name)?, own.clone()].into_iter();
    if let Some(existing) = candidates.find(|store| store.exists()) {
        return Ok(existing);
    }
    let visits = visits();
    let known = visits
        .iter()
        .find(|(_, visit)| present_form(&visit.path) == name)
        .or_else(|| visits.iter().find(|(_, visit)| has_moved(visit, content)));
    Ok(known.map_or(own, |(store, _)| store.clone()))
}

pub fn recent_files() -> Vec<PathBuf> {
    let mut seen = foldhash::HashSet::default();
    visits()
        .into_iter()
        .map(|(_, visit)| PathBuf::from(visit.path))
        .filter(|path| path.is_file() && seen.insert(path.clone()))
        .take(8)
        .collect()
}
