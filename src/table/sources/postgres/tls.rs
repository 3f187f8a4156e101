//! Connects under each `sslmode`, with the checks that libpq makes for it.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use postgres::config::SslMode;
use postgres::{Client, Config};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{
    WebPkiSupportedAlgorithms, aws_lc_rs, verify_tls12_signature, verify_tls13_signature,
};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
};
use tokio_postgres_rustls::MakeRustlsConnect;
use x509_cert::Certificate;
use x509_cert::der::Decode;
use x509_cert::der::oid::db::{rfc4519, rfc5280};

use super::{Address, cause};
use crate::fault::bail_usage;
use crate::table::display_name;

/// What is asked of the server's certificate.
#[derive(Debug)]
struct Verifier {
    /// Without any, every certificate passes.
    roots: Option<Vec<CertificateDer<'static>>>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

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
    let is_local = address.host().starts_with('/');
    let tls = MakeRustlsConnect::new(client_config(
        address,
        if is_local { "disable" } else { mode },
    )?);
    let mut config = config(address);
    let mut causes: Vec<String> = Vec::new();
    for &attempt in if is_local {
        &[SslMode::Disable]
    } else {
        attempts
    } {
        match config.ssl_mode(attempt).connect(tls.clone()) {
            Ok(client) => return Ok(client),
            Err(error) => causes.push(cause(&error)),
        }
    }
    causes.dedup();
    let causes = causes.join(", and then ");
    let advice = match () {
        _ if causes.contains("password") && address.has_open_password_file() => {
            "the password file was passed over because others can read it, so chmod 600 it"
        }
        _ if causes.contains("password") => "give the password in PGPASSWORD or ~/.pgpass",
        _ if causes.contains("certificate") || causes.contains("TLS") => {
            "check sslmode and sslrootcert"
        }
        _ => "check the URL, and that the server is running",
    };
    Err(anyhow!("cannot connect: {causes}; {advice}"))
}

fn config(address: &Address) -> Config {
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
    config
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
    let provider = Arc::new(aws_lc_rs::default_provider());
    let verifier = Verifier {
        roots,
        checks_name: mode == "verify-full",
        algorithms: provider.signature_verification_algorithms,
    };
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let own = address
        .file("sslcert", ".postgresql/postgresql.crt")
        .zip(address.file("sslkey", ".postgresql/postgresql.key"));
    let Some((certificate, key)) = own.filter(|_| mode != "disable") else {
        return Ok(builder.with_no_client_auth());
    };
    let key = PrivateKeyDer::from_pem_file(&key)
        .with_context(|| format!("cannot read the key in {}", display_name(&key)))?;
    Ok(builder.with_client_auth_cert(certificates(&certificate)?, key)?)
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer,
        intermediates: &[CertificateDer],
        name: &ServerName,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let Some(roots) = &self.roots else {
            return Ok(ServerCertVerified::assertion());
        };
        let parsed = ParsedCertificate::try_from(own)?;
        let fields = Certificate::from_der(own).map_err(|_| CertificateError::BadEncoding)?;
        // PostgreSQL's manual has servers sign their own certificate, which clients then take as the root.
        if roots.contains(own) {
            let validity = fields.tbs_certificate.validity;
            let [from, to] = [validity.not_before, validity.not_after]
                .map(|time| time.to_unix_duration().as_secs());
            if !(from..=to).contains(&now.as_secs()) {
                return Err(CertificateError::Expired.into());
            }
        } else {
            let mut store = RootCertStore::empty();
            store.add_parsable_certificates(roots.iter().cloned());
            verify_server_cert_signed_by_trust_anchor(
                &parsed,
                &store,
                intermediates,
                now,
                self.algorithms.all,
            )?;
        }
        if self.checks_name && !has_common_name_alone(&fields, &name.to_str()) {
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// libpq goes by the common name where a certificate lists no other names.
fn has_common_name_alone(certificate: &Certificate, host: &str) -> bool {
    let fields = &certificate.tbs_certificate;
    let lists_names = fields
        .extensions
        .iter()
        .flatten()
        .any(|extension| extension.extn_id == rfc5280::ID_CE_SUBJECT_ALT_NAME);
    let mut attributes = fields.subject.0.iter().flat_map(|part| part.0.iter());
    !lists_names
        && attributes.any(|attribute| {
            attribute.oid == rfc4519::CN
                && attribute
                    .value
                    .value()
                    .eq_ignore_ascii_case(host.as_bytes())
        })
}
