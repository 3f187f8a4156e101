//! What bare `mad` offers: the demo, recent files, and the files of a folder.

use std::path::{Path, PathBuf};

/// One line of the picker.
#[derive(Clone)]
pub enum Choice {
    Demo,
    Recent(PathBuf),
    Folder(PathBuf),
    File(PathBuf),
}

/// The list to choose a table from.
pub struct Picker {
    pub folder: PathBuf,
    pub choices: Vec<Choice>,
    pub cursor: usize,
}

impl Picker {
    pub fn new(folder: &Path) -> Self {
        let folder = folder.canonicalize().unwrap_or_else(|_| folder.to_owned());
        let visible = folder
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
        let mut paths: Vec<PathBuf> = visible.map(|entry| entry.path()).collect();
        paths.sort();
        let mut choices = vec![Choice::Demo];
        choices.extend(mad_review::recent_files().into_iter().map(Choice::Recent));
        choices.extend(
            paths
                .iter()
                .filter(|path| path.is_file() && mad_table::is_table_name(path))
                .cloned()
                .map(Choice::File),
        );
        choices.extend(
            folder
                .parent()
                .map(|_| folder.join(".."))
                .into_iter()
                .chain(paths.into_iter().filter(|path| path.is_dir()))
                .map(Choice::Folder),
        );
        Self {
            folder,
            choices,
            cursor: 0,
        }
    }
}
