//! A server's address and credentials, from a URL, the environment and the password file, as libpq takes them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use percent_encoding::percent_decode_str;

use mad_base::fault::bail_usage;

/// Each setting, and the variable that gives it when the URL does not.
const SETTINGS: [(&str, &str); 25] = [
    ("host", "PGHOST"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("service", "PGSERVICE"),
    ("hostaddr", "PGHOSTADDR"),
    ("requiressl", "PGREQUIRESSL"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    ("sslcertmode", "PGSSLCERTMODE"),
    ("sslcrl", "PGSSLCRL"),
    ("sslcrldir", "PGSSLCRLDIR"),
    ("gssencmode", "PGGSSENCMODE"),
    ("require_auth", "PGREQUIREAUTH"),
    ("requirepeer", "PGREQUIREPEER"),
];
/// Safeguards that cannot be given here, each with the values that do not ask for it.
const UNSUPPORTED: [(&str, &[&str]); 4] = [
    ("gssencmode", &["disable", "prefer"]),
    ("sslcertmode", &["disable", "allow"]),
    ("require_auth", &[]),
    ("requirepeer", &[]),
];
/// Variables that libpq passes on as the session's settings.
const SESSION: [(&str, &str); 2] = [("TimeZone", "PGTZ"), ("DateStyle", "PGDATESTYLE")];
const SOCKET_FOLDERS: [&str; 2] = ["/var/run/postgresql", "/tmp"];
const PATIENCE_SECONDS: u64 = 30;

/// The settings of one connection. It holds a password, so it cannot be printed.
pub struct Address {
    settings: BTreeMap<String, String>,
    home: PathBuf,
    pub port: u16,
}

/// A URL's pieces, as written.
struct Url<'a> {
    user: &'a str,
    password: Option<&'a str>,
    /// The host, the port and the database.
    place: &'a str,
    parameters: Vec<&'a str>,
}

impl<'a> Url<'a> {
    fn split(text: &'a str) -> Option<Self> {
        let (_, rest) = text.split_once("://")?;
        // People leave @, / and ? unescaped in passwords, so parameters begin only at a name that we know.
        let starts_parameters = |at: &usize| {
            SETTINGS.iter().any(|(name, _)| {
                rest[at + 1..]
                    .strip_prefix(name)
                    .is_some_and(|after| after.starts_with('='))
            })
        };
        let marks = || rest.match_indices('?').map(|(at, _)| at);
        let after_user = rest.rfind('@').unwrap_or(0);
        let end = marks()
            .find(|at| starts_parameters(at) || *at >= after_user)
            .unwrap_or(rest.len());
        let (credentials, place) = rest[..end].rsplit_once('@').unwrap_or(("", &rest[..end]));
        let (user, password) = credentials
            .split_once(':')
            .map_or((credentials, None), |(user, password)| {
                (user, Some(password))
            });
        let parameters = rest
            .get(end + 1..)
            .unwrap_or_default()
            .split('&')
            .filter(|parameter| !parameter.is_empty())
            .collect();
        Some(Self {
            user,
            password,
            place,
            parameters,
        })
    }
}

pub fn is_url(path: &Path) -> bool {
    let scheme = path.to_str().and_then(|text| text.split_once("://"));
    scheme.is_some_and(|(scheme, _)| {
        ["postgres", "postgresql"].contains(&scheme.to_lowercase().as_str())
    })
}

/// One URL for all the ways to name a database, whoever connects to it and how.
pub fn canonical(text: &str) -> Option<String> {
    if !is_url(Path::new(text)) {
        return None;
    }
    let address = Address::parse(text, |name| std::env::var(name).ok()).ok()?;
    let host = address
        .get("host")
        .or(address.get("hostaddr"))
        .unwrap_or("localhost")
        .to_lowercase();
    let is_here = host.starts_with('/') || ["127.0.0.1", "::1"].contains(&host.as_str());
    let host = if is_here { "localhost" } else { &host };
    Some(format!(
        "postgres://{host}:{}/{}",
        address.port,
        address.get("dbname")?
    ))
}

/// Settings from one place over those from others. An empty one says nothing.
fn apply(
    settings: &mut BTreeMap<String, String>,
    given: Vec<(String, String)>,
    origin: &str,
) -> Result<()> {
    let has_mode = given
        .iter()
        .any(|(name, value)| name == "sslmode" && !value.is_empty());
    for (name, value) in given {
        if !SETTINGS.iter().any(|(known, _)| *known == name) {
            let known: Vec<&str> = SETTINGS.iter().map(|(name, _)| *name).collect();
            bail_usage!(
                "{origin} has a parameter that mad does not take; it takes {}",
                known.join(", ")
            );
        } else if name == "requiressl" && value.starts_with('1') && !has_mode {
            settings.insert("sslmode".into(), "require".into());
        } else if !value.is_empty() {
            settings.insert(name, value);
        }
    }
    Ok(())
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

impl Address {
    pub fn parse(text: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self> {
        let Some(url) = Url::split(text) else {
            bail_usage!("it is not a URL; write postgres://user@host/database");
        };
        let (server, database) = url.place.split_once('/').unwrap_or((url.place, ""));
        let (host, port) = server
            .rsplit_once(':')
            .filter(|(_, port)| !port.contains(']'))
            .unwrap_or((server, ""));
        let mut given = vec![
            ("host", host.trim_matches(['[', ']'])),
            ("port", port),
            ("dbname", database),
            ("user", url.user),
            ("password", url.password.unwrap_or_default()),
        ];
        given.extend(
            url.parameters
                .iter()
                .map(|parameter| parameter.split_once('=').unwrap_or((parameter, ""))),
        );
        let in_url: Vec<(String, String)> = (given.into_iter())
            .map(|(name, value)| (name.to_owned(), decoded(value)))
            .collect();
        let in_environment = (SETTINGS.iter())
            .filter_map(|(name, key)| Some((name.to_string(), variable(key)?)))
            .collect();
        let home = PathBuf::from(
            variable("HOME")
                .or_else(|| variable("APPDATA"))
                .unwrap_or_default(),
        );
        // The URL comes before a service, and that before the environment.
        let mut settings = BTreeMap::new();
        apply(&mut settings, in_environment, "the environment")?;
        let named_service = in_url.iter().find(|(name, _)| name == "service");
        if let Some(service) = named_service
            .map(|(_, service)| service)
            .or(settings.get("service"))
        {
            let of_service = super::service::settings(service, &home, &variable)?;
            apply(&mut settings, of_service, "the service")?;
        }
        apply(&mut settings, in_url, "the URL")?;
        for (name, harmless) in UNSUPPORTED {
            if settings
                .get(name)
                .is_some_and(|value| !harmless.contains(&value.as_str()))
            {
                bail_usage!(
                    "mad cannot give what the setting {name} asks for; unset it to connect without that"
                );
            }
        }
        for (name, key) in SESSION {
            if let Some(value) = variable(key)
                .filter(|value| !value.is_empty() && !value.eq_ignore_ascii_case("default"))
            {
                let escaped = value.replace('\\', "\\\\").replace(' ', "\\ ");
                let options: &mut String = settings.entry("options".into()).or_default();
                options.push_str(&format!(" -c {name}={escaped}"));
            }
        }
        let login = || {
            ["USER", "LOGNAME", "USERNAME"]
                .into_iter()
                .find_map(&variable)
                .unwrap_or_else(|| "postgres".into())
        };
        let user = settings.entry("user".into()).or_insert_with(login).clone();
        settings.entry("dbname".into()).or_insert(user);
        let Ok(port) = settings.get("port").map_or(Ok(5432), |port| port.parse()) else {
            bail_usage!(
                "the port is not a number; write postgres://user@host:5432/database, with one host"
            );
        };
        Ok(Self {
            settings,
            home,
            port,
        })
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.settings.get(name).map(String::as_str)
    }

    /// A name, an address, or the folder of a local socket.
    pub fn host(&self) -> &str {
        let has_socket = |folder: &&str| {
            Path::new(folder)
                .join(format!(".s.PGSQL.{}", self.port))
                .exists()
        };
        self.get("host")
            .or(self.get("hostaddr"))
            .or_else(|| SOCKET_FOLDERS.into_iter().find(has_socket))
            .unwrap_or("localhost")
    }

    pub fn patience(&self) -> Result<Duration> {
        match self
            .get("connect_timeout")
            .map_or(Ok(PATIENCE_SECONDS), str::parse)
        {
            Ok(0) => Ok(Duration::MAX),
            Ok(seconds) => Ok(Duration::from_secs(seconds)),
            Err(_) => bail_usage!("connect_timeout is not a number; give whole seconds"),
        }
    }

    /// The file that a setting names, or else the usual one in the home folder if it is there.
    pub fn file(&self, setting: &str, usual: &str) -> Option<PathBuf> {
        self.get(setting)
            .map(PathBuf::from)
            .or_else(|| Some(self.home.join(usual)).filter(|path| path.exists()))
    }

    /// As bytes, since the password file may be in any encoding.
    pub fn password(&self) -> Option<Vec<u8>> {
        if let Some(given) = self.get("password") {
            return Some(given.into());
        }
        let file = self
            .file("passfile", ".pgpass")
            .filter(|path| is_private(path))?;
        let bytes = std::fs::read(file).ok()?;
        let host = if SOCKET_FOLDERS.contains(&self.host()) {
            "localhost"
        } else {
            self.host()
        };
        let wanted = [
            host,
            &self.port.to_string(),
            self.get("dbname")?,
            self.get("user")?,
        ];
        bytes
            .split(|&byte| byte == b'\n')
            .filter(|line| !line.starts_with(b"#"))
            .map(|line| fields(line.strip_suffix(b"\r").unwrap_or(line)))
            .find_map(|mut fields| {
                let is_match = fields.len() > wanted.len()
                    && fields
                        .iter()
                        .zip(wanted)
                        .all(|(field, wanted)| field == b"*" || field == wanted.as_bytes());
                is_match.then(|| fields.swap_remove(wanted.len()))
            })
    }

    /// Whether a password file is passed over because others can read it.
    pub fn has_open_password_file(&self) -> bool {
        self.file("passfile", ".pgpass")
            .is_some_and(|path| path.exists() && !is_private(&path))
    }
}

#[cfg(unix)]
fn is_private(path: &Path) -> bool {
    use std::os::unix::fs::PermissionsExt;
    path.metadata()
        .is_ok_and(|file| file.permissions().mode() & 0o077 == 0)
}

#[cfg(not(unix))]
fn is_private(_: &Path) -> bool {
    true
}

/// A line of the password file, split at the colons that no backslash guards.
fn fields(line: &[u8]) -> Vec<Vec<u8>> {
    let mut fields = Vec::new();
    let mut field = Vec::new();
    let mut bytes = line.iter().copied();
    while let Some(byte) = bytes.next() {
        match byte {
            b':' => fields.push(std::mem::take(&mut field)),
            b'\\' => field.push(bytes.next().unwrap_or(byte)),
            _ => field.push(byte),
        }
    }
    fields.push(field);
    fields
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_need_not_be_escaped() {
        for password in ["s3cret", "s3@cr/et", "s3?cr:et", "s3%40cret"] {
            let url = format!("postgres://ann:{password}@db:5433/shop?sslmode=require");
            assert_eq!(
                Address::parse(&url, |_| None).unwrap().password(),
                Some(decoded(password).into_bytes())
            );
        }
    }

    #[test]
    fn the_url_comes_before_the_environment() {
        let variable = |name: &str| {
            [("PGPORT", "6000"), ("PGUSER", "bo"), ("PGHOST", "other")]
                .iter()
                .find(|(key, _)| *key == name)
                .map(|(_, value)| value.to_string())
        };
        let address = Address::parse("postgresql://[::1]", variable).unwrap();
        assert_eq!(
            (address.host(), address.port, address.get("dbname")),
            ("::1", 6000, Some("bo"))
        );
    }
}
