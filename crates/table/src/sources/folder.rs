//! The files of a folder, and the columns that a partitioned one keeps in its folders' names.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use percent_encoding::percent_decode_str;

use super::Part;
use crate::display_name;
use mad_base::note::Note;
use mad_base::text::{counted, listed};

const TABLE_ENDINGS: [&str; 22] = [
    "csv", "tsv", "txt", "data", "dat", "psv", "gz", "parquet", "pq", "xlsx", "xlsm", "xlsb",
    "xls", "ods", "json", "jsonl", "ndjson", "arff", "log", "db", "sqlite", "sqlite3",
];
/// Also what ends a loop of links.
const MOST_DEPTH: usize = 16;
/// What Hive and Spark name the partition of missing values.
const NO_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";

/// Whether a file's name suggests a table.
pub fn is_table_name(path: &Path) -> bool {
    let name = file_name(path).to_lowercase();
    let ending = name.rsplit_once('.').map(|(_, ending)| ending);
    let is_part = name.starts_with("part-") && ending.is_none();
    !name.starts_with("readme")
        && (is_part
            || name.contains(".log.")
            || name.ends_with("_log")
            || ending.is_some_and(|ending| TABLE_ENDINGS.contains(&ending)))
}

fn file_name(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

/// Adds the tables in and below a folder to `parts`, and notes the other files. Among other paths, they are named in full.
pub fn collect(
    folder: &Path,
    is_among_others: bool,
    parts: &mut Vec<Part>,
) -> Result<Option<Note>> {
    let mut files = Vec::new();
    walk(folder, 0, &mut files)
        .with_context(|| format!("cannot list the folder {}", display_name(folder)))?;
    // A store that is kept beside the files is no part of the table.
    let (tables, others): (Vec<PathBuf>, Vec<PathBuf>) = files
        .into_iter()
        .partition(|path| is_table_name(path) && !is_hidden(path) && !super::is_database(path));
    ensure!(
        !tables.is_empty(),
        "the folder {} holds no file that is named as a table; name the files themselves",
        display_name(folder)
    );
    for path in tables {
        let inside = path.strip_prefix(folder).unwrap_or(&path);
        let name = display_name(if is_among_others { &path } else { inside });
        parts.push(Part::new(&path, name, partition(inside)));
    }
    let names: Vec<String> = others.iter().map(|path| file_name(path)).collect();
    Ok((!names.is_empty()).then(|| {
        Note::general(format!(
            "left out {} in the folder: {}; name one to read it",
            counted(names.len(), "other item"),
            listed(&names, 20)
        ))
    }))
}

/// Whether a name marks a file or folder as a program's own. People also start a table's name with `_`.
fn is_hidden(path: &Path) -> bool {
    let name = file_name(path);
    let is_table = path.is_file() && is_table_name(path) && !name.ends_with(".json");
    name.starts_with(['.', '~']) || (name.starts_with('_') && !name.contains('=') && !is_table)
}

/// Whether something certainly holds no rows, as `_SUCCESS`, `.crc` and Excel's locks do not.
fn is_clutter(path: &Path) -> bool {
    let name = file_name(path);
    let is_companion =
        name.starts_with("._") || name.starts_with("~$") || name.starts_with(".~lock");
    let may_hold_rows = is_table_name(path) || (path.is_dir() && name.starts_with('_'));
    is_companion || (is_hidden(path) && !may_hold_rows)
}

/// Lists the files in and below a folder, and the hidden folders that are not entered.
fn walk(folder: &Path, depth: usize, files: &mut Vec<PathBuf>) -> Result<()> {
    ensure!(
        depth < MOST_DEPTH,
        "its folders nest over {MOST_DEPTH} deep; look for a link that leads back"
    );
    let mut paths = folder
        .read_dir()?
        .map(|entry| Ok(entry?.path()))
        .collect::<Result<Vec<PathBuf>>>()?;
    paths.sort();
    for path in paths {
        let name = file_name(&path);
        ensure!(
            name != "_delta_log",
            "it is a Delta table, whose files include deleted rows; export it as plain Parquet"
        );
        if is_clutter(&path) {
            continue;
        } else if path.is_dir() && !is_hidden(&path) {
            walk(&path, depth + 1, files)?;
        } else if path.is_file() || path.is_dir() || path.is_symlink() {
            files.push(path);
        }
    }
    Ok(())
}

fn partition(inside: &Path) -> Vec<(String, String)> {
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let folders = inside.parent().into_iter().flatten();
    let pairs = folders.filter_map(|folder| folder.to_str()?.split_once('='));
    pairs
        .map(|(name, value)| {
            (
                decoded(name),
                if value == NO_VALUE {
                    String::new()
                } else {
                    decoded(value)
                },
            )
        })
        .collect()
}
