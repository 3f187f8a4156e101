//! Connects as safely as libpq would, or refuses.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use postgres::config::{ChannelBinding, SslMode};
use postgres::error::SqlState;
use postgres::{Client, Config};
use rustls::ClientConfig;
use rustls::crypto::aws_lc_rs;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::verifier::Verifier;
use super::{Address, cause};
use crate::display_name;
use mad_base::fault::bail_usage;

pub fn connect(address: &Address) -> Result<Client> {
    let trusts_system = address.get("sslrootcert") == Some("system");
    let mode = address.get("sslmode").unwrap_or(if trusts_system {
        "verify-full"
    } else {
        "prefer"
    });
    let attempts: &[SslMode] = match mode {
        _ if trusts_system && mode != "verify-full" => {
            bail_usage!("sslrootcert=system needs sslmode=verify-full")
        }
        "disable" => &[SslMode::Disable],
        "allow" => &[SslMode::Disable, SslMode::Require],
        "prefer" => &[SslMode::Prefer, SslMode::Disable],
        "require" | "verify-ca" | "verify-full" => &[SslMode::Require],
        _ => bail_usage!(
            "sslmode is one of disable, allow, prefer, require, verify-ca and verify-full"
        ),
    };
    let is_local = address.host().starts_with('/') && address.get("hostaddr").is_none();
    let tls = MakeRustlsConnect::new(client_config(
        address,
        if is_local { "disable" } else { mode },
    )?);
    let mut config = config(address)?;
    let mut causes: Vec<String> = Vec::new();
    for &attempt in if is_local {
        &[SslMode::Disable]
    } else {
        attempts
    } {
        match config.ssl_mode(attempt).connect(tls.clone()) {
            Ok(client) => return check_session(client, address),
            Err(error) => {
                causes.push(cause(&error));
                // Only the server's own rules may turn us to the other way. A failed handshake or a wrong password never does.
                if error.code() != Some(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION) {
                    break;
                }
            }
        }
    }
    causes.dedup();
    let causes = causes.join(", and then ");
    let advice = match () {
        _ if causes.contains("password") && address.has_open_password_file() => {
            "the password file was passed over because others can read it, so chmod 600 it"
        }
        _ if causes.contains("password") => "give the password in PGPASSWORD or ~/.pgpass",
        _ if causes.contains("channel binding") => "check channel_binding and sslmode",
        _ if causes.contains("certificate") || causes.contains("TLS") => {
            "check sslmode and sslrootcert"
        }
        _ => "check the URL, and that the server is running",
    };
    Err(anyhow!("cannot connect: {causes}; {advice}"))
}

/// Holds the server to `target_session_attrs`.
fn check_session(mut client: Client, address: &Address) -> Result<Client> {
    let wanted = address.get("target_session_attrs").unwrap_or("any");
    let test = match wanted {
        "any" | "prefer-standby" => return Ok(client),
        "read-write" => "current_setting('transaction_read_only') = 'off'",
        "read-only" => "current_setting('transaction_read_only') = 'on'",
        "primary" => "NOT pg_catalog.pg_is_in_recovery()",
        "standby" => "pg_catalog.pg_is_in_recovery()",
        _ => bail_usage!(
            "target_session_attrs is one of any, read-write, read-only, primary, standby and prefer-standby"
        ),
    };
    let holds: bool = client
        .query_one(&format!("SELECT {test}"), &[])?
        .try_get(0)?;
    ensure!(
        holds,
        "the server is not {wanted}, which target_session_attrs asks for; name another, or change that setting"
    );
    Ok(client)
}

fn config(address: &Address) -> Result<Config> {
    let mut config = Config::new();
    config
        .host(address.host())
        .port(address.port)
        .user(address.get("user").unwrap_or_default())
        .dbname(address.get("dbname").unwrap_or_default())
        .application_name(address.get("application_name").unwrap_or("mad"))
        // So that a server that has vanished is an error within minutes.
        .keepalives_idle(Duration::from_secs(30))
        .keepalives_interval(Duration::from_secs(10));
    if let Some(options) = address.get("options") {
        config.options(options);
    }
    if let Some(password) = address.password() {
        config.password(password);
    }
    if let Some(numbers) = address.get("hostaddr") {
        config.hostaddr(numbers.parse().context("hostaddr is not one IP address")?);
    }
    config.channel_binding(match address.get("channel_binding") {
        None | Some("prefer") => ChannelBinding::Prefer,
        Some("require") => ChannelBinding::Require,
        Some("disable") => ChannelBinding::Disable,
        Some(_) => bail_usage!("channel_binding is one of disable, prefer and require"),
    });
    Ok(config)
}

fn certificates(path: &std::path::Path) -> Result<Vec<CertificateDer<'static>>> {
    let read = CertificateDer::pem_file_iter(path).and_then(Iterator::collect);
    read.with_context(|| format!("cannot read the certificates in {}", display_name(path)))
}

fn client_config(address: &Address, mode: &str) -> Result<ClientConfig> {
    let roots = match address.file("sslrootcert", ".postgresql/root.crt") {
        _ if mode == "disable" => None,
        Some(path) if path.as_os_str() == "system" => {
            Some(rustls_native_certs::load_native_certs().certs)
        }
        path => path.map(|path| certificates(&path)).transpose()?,
    };
    ensure!(
        roots.is_some() || !mode.starts_with("verify"),
        "sslmode={mode} needs a root certificate; give sslrootcert=FILE or sslrootcert=system, or put it in ~/.postgresql/root.crt"
    );
    let revocations = address.file("sslcrl", ".postgresql/root.crl");
    if roots.is_some() && (revocations.is_some() || address.get("sslcrldir").is_some()) {
        bail_usage!(
            "mad cannot check a list of revoked certificates; to connect without that, unset sslcrl and sslcrldir, and move ~/.postgresql/root.crl"
        );
    }
    let versions = match address.get("ssl_min_protocol_version") {
        Some(least) if least.eq_ignore_ascii_case("TLSv1.3") => vec![&TLS13],
        _ => vec![&TLS13, &TLS12],
    };
    let provider = Arc::new(aws_lc_rs::default_provider());
    let verifier = Verifier {
        roots,
        checks_name: mode == "verify-full",
        algorithms: provider.signature_verification_algorithms,
    };
    let builder = ClientConfig::builder_with_provider(provider.clone())
        .with_protocol_versions(&versions)?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let own = address
        .file("sslcert", ".postgresql/postgresql.crt")
        .zip(address.file("sslkey", ".postgresql/postgresql.key"));
    let Some((certificate, key)) =
        own.filter(|_| mode != "disable" && address.get("sslcertmode") != Some("disable"))
    else {
        return Ok(builder.with_no_client_auth());
    };
    let key = PrivateKeyDer::from_pem_file(&key)
        .with_context(|| format!("cannot read the key in {}", display_name(&key)))?;
    // The usual way in parses the certificate, and would refuse one of version 1.
    let key = provider.key_provider.load_private_key(key)?;
    let own = SingleCertAndKey::from(CertifiedKey::new(certificates(&certificate)?, key));
    Ok(builder.with_client_cert_resolver(Arc::new(own)))
}
