//! libpq's service files, which give a connection's settings a name.

use std::path::{Path, PathBuf};

use anyhow::Result;

use mad_base::fault::bail_usage;
use mad_base::text::clip;

/// The settings of a service, from the user's file or else the system's.
pub fn settings(
    name: &str,
    home: &Path,
    variable: impl Fn(&str) -> Option<String>,
) -> Result<Vec<(String, String)>> {
    let own =
        variable("PGSERVICEFILE").map_or_else(|| home.join(".pg_service.conf"), PathBuf::from);
    let system = variable("PGSYSCONFDIR").unwrap_or_else(|| "/etc/postgresql-common".into());
    for path in [own, Path::new(&system).join("pg_service.conf")] {
        let bytes = std::fs::read(path).unwrap_or_default();
        if let Some(settings) = section(&String::from_utf8_lossy(&bytes), name) {
            return Ok(settings);
        }
    }
    bail_usage!(
        "there is no service {}; define it in ~/.pg_service.conf, or unset PGSERVICE",
        clip(name, 40)
    )
}

fn section(text: &str, name: &str) -> Option<Vec<(String, String)>> {
    let mut lines = text.lines().map(str::trim);
    lines.find(|line| *line == format!("[{name}]"))?;
    let settings = lines
        .take_while(|line| !line.starts_with('['))
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
        .map(|line| line.split_once('=').unwrap_or((line, "")));
    Some(
        settings
            .map(|(key, value)| (key.to_owned(), value.to_owned()))
            .collect(),
    )
}
