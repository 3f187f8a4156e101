//! Keeps passwords out of everything that is shown or stored.

use std::path::Path;
use std::sync::OnceLock;

/// The passwords in this process's arguments, each with the character before it.
static GIVEN: OnceLock<Vec<String>> = OnceLock::new();

/// Where a password is in a text, with the colon or the name that introduces it.
///
/// The text may be a URL that is mistyped, or whose password has an unescaped `@`, `/` or `?`, so
/// whatever could be part of one is taken.
fn password_spans(text: &str) -> Vec<std::ops::Range<usize>> {
    let mut spans = Vec::new();
    let named = named_password(text);
    let before_named = &text[..named.as_ref().map_or(text.len(), |span| span.start)];
    spans.extend(password_after_user(before_named));
    spans.extend(named);
    spans
}

/// From `password=` or `sslpassword=` to the next setting, as in a URL's parameters or libpq's own form.
fn named_password(text: &str) -> Option<std::ops::Range<usize>> {
    const SETTINGS: [&str; 7] = [
        "ssl",
        "user=",
        "host",
        "port=",
        "dbname=",
        "connect_timeout=",
        "application_name=",
    ];
    let lower = text.to_ascii_lowercase();
    let is_named =
        |&(at, word): &(usize, &str)| lower[at + word.len()..].trim_start().starts_with('=');
    let (first, _) = lower.match_indices("password").find(is_named)?;
    let (last, _) = lower.rmatch_indices("password").find(is_named)?;
    let start = lower[..first]
        .trim_end_matches(|c: char| c.is_ascii_alphabetic())
        .len();
    let mut ends = lower[last..]
        .match_indices(['&', ' '])
        .map(|(at, _)| last + at + 1);
    let end = ends.find(|&at| SETTINGS.iter().any(|name| lower[at..].starts_with(name)));
    Some(start..end.unwrap_or(text.len()))
}

/// What follows the user's name in `scheme://user:password@host`.
fn password_after_user(text: &str) -> Option<std::ops::Range<usize>> {
    let start = match text.find("//").or_else(|| text.find(":/")) {
        Some(slashes) => slashes + 2,
        None if text.to_ascii_lowercase().starts_with("postgres") => 0,
        None => return None,
    };
    // An IPv6 address has colons of its own.
    let colon = start
        + text[start..]
            .find([':', '['])
            .filter(|&at| text[start + at..].starts_with(':'))?;
    if let Some(at) = text[colon..].rfind('@') {
        return Some(colon..colon + at);
    }
    // Without an @, what stands there is a port, or else a password whose @ was left out.
    let end = text[colon..]
        .find(['/', '?'])
        .map_or(text.len(), |end| colon + end);
    let is_port = text[colon + 1..end]
        .bytes()
        .all(|byte| byte.is_ascii_digit());
    (!is_port && !text[start..colon].contains('/')).then_some(colon..end)
}

/// A URL of any scheme without its passwords. Other text stays as it is.
pub fn without_password(text: &str) -> String {
    let mut kept = text.to_owned();
    if Path::new(text).exists() {
        return kept;
    }
    let spans = password_spans(text);
    for span in spans.iter().rev() {
        kept.replace_range(span.clone(), "");
    }
    if !spans.is_empty() {
        kept.truncate(kept.trim_end_matches(['?', '&', ' ']).len());
    }
    kept
}

/// Notes the passwords in the arguments, since one that is given in the wrong place may be quoted by any message.
pub fn remember(arguments: &[String]) {
    let mut given = Vec::new();
    for argument in arguments
        .iter()
        .filter(|argument| !Path::new(argument).exists())
    {
        let user_and_host = argument.contains('@').then(|| format!("//{argument}"));
        for text in [Some(argument.clone()), user_and_host]
            .into_iter()
            .flatten()
        {
            given.extend(
                password_spans(&text)
                    .into_iter()
                    .map(|span| text[span].to_owned()),
            );
        }
    }
    GIVEN.get_or_init(|| given);
}

/// A message without any password that was [remembered](remember).
pub fn scrubbed(message: &str) -> String {
    let mut message = message.to_owned();
    for password in GIVEN
        .get()
        .into_iter()
        .flatten()
        .filter(|password| password.len() > 1)
    {
        message = message.replace(password, "");
        // A long argument is quoted only in part.
        let cuts = password
            .char_indices()
            .rev()
            .map(|(at, _)| at)
            .filter(|&at| at > 1);
        for cut in cuts {
            message = message.replace(&format!("{}…", &password[..cut]), "…");
        }
    }
    message
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_spelling_of_a_password_is_shown() {
        for password in ["s3cret", "s3@cr/et", "s3?cr:et", "s3%40cret"] {
            assert_eq!(
                without_password(&format!(
                    "postgres://ann:{password}@db:5433/shop?sslmode=require"
                )),
                "postgres://ann@db:5433/shop?sslmode=require"
            );
        }
        for (text, shown) in [
            (
                "postgres://db/shop?password=a@b&user=ann",
                "postgres://db/shop?user=ann",
            ),
            ("postgres://db/shop?password=a&b=c", "postgres://db/shop"),
            (
                "postgres://db/shop?sslmode=disable?password=s3",
                "postgres://db/shop?sslmode=disable",
            ),
            ("postgres:/ann:s3@db/shop", "postgres:/ann@db/shop"),
            ("postgres//ann:s3@db/shop", "postgres//ann@db/shop"),
            ("postgres://ann:s3cret/shop", "postgres://ann/shop"),
            ("host=db password=s3 dbname=shop", "host=db dbname=shop"),
            ("mysql://ann:s3cret@db", "mysql://ann@db"),
        ] {
            assert_eq!(without_password(text), shown);
        }
    }

    #[test]
    fn other_text_stays() {
        for text in [
            "a:b@c.csv",
            "postgres://[::1]:5433/shop",
            "http://localhost:8080/v1",
            "passwords.csv",
        ] {
            assert_eq!(without_password(text), text);
        }
    }
}
