//! The checks that libpq makes of a server's certificate.
//!
//! rustls refuses certificates of X.509 version 1, which the recipe in PostgreSQL's manual can make
//! and libpq accepts. So signatures are checked by the bare key, and such a certificate's chain here.

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key};
use rustls::pki_types::{CertificateDer, ServerName, SignatureVerificationAlgorithm, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use x509_cert::der::oid::db::{rfc4519, rfc5280};
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::{BasicConstraints, KeyUsage};
use x509_cert::spki::AlgorithmIdentifierOwned;
use x509_cert::{Certificate, Version};

/// How many certificates may stand between a server's and the root.
const MOST_INTERMEDIATES: u8 = 6;

/// What is asked of the server's certificate.
#[derive(Debug)]
pub struct Verifier {
    /// Without any, every certificate passes.
    pub roots: Option<Vec<CertificateDer<'static>>>,
    pub checks_name: bool,
    pub algorithms: WebPkiSupportedAlgorithms,
}

fn parse(certificate: &CertificateDer) -> Result<Certificate, Error> {
    Certificate::from_der(certificate).map_err(|_| CertificateError::BadEncoding.into())
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer,
        intermediates: &[CertificateDer],
        name: &ServerName,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let Some(roots) = &self.roots else {
            return Ok(ServerCertVerified::assertion());
        };
        let fields = parse(own)?;
        if !is_current(&fields, now) {
            return Err(CertificateError::Expired.into());
        }
        let is_version_1 = fields.tbs_certificate.version == Version::V1;
        if roots.contains(own) {
            // The manual has servers sign their own certificate, which clients then take as the root.
        } else if is_version_1 {
            self.verify_chain(&fields, intermediates, roots, now)?;
        } else {
            let mut store = RootCertStore::empty();
            store.add_parsable_certificates(roots.iter().cloned());
            let parsed = ParsedCertificate::try_from(own)?;
            verify_server_cert_signed_by_trust_anchor(
                &parsed,
                &store,
                intermediates,
                now,
                self.algorithms.all,
            )?;
        }
        if self.checks_name && !has_common_name_alone(&fields, &name.to_str()) {
            if is_version_1 {
                return Err(CertificateError::NotValidForName.into());
            }
            verify_server_name(&ParsedCertificate::try_from(own)?, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let signer = parse(certificate)?;
        let mut schemes = self.algorithms.mapping.iter();
        let is_signed = schemes.any(|(scheme, algorithms)| {
            *scheme == signature.scheme
                && (algorithms.iter()).any(|&algorithm| {
                    has_signed(&signer, algorithm, message, signature.signature())
                })
        });
        if !is_signed {
            return Err(CertificateError::BadSignature.into());
        }
        Ok(HandshakeSignatureValid::assertion())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let key = parse(certificate)?
            .tbs_certificate
            .subject_public_key_info
            .to_der();
        let key = key.map_err(|_| CertificateError::BadEncoding)?;
        verify_tls13_signature_with_raw_key(message, &key.into(), signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

impl Verifier {
    /// Follows the issuers of a certificate up to a root.
    fn verify_chain(
        &self,
        own: &Certificate,
        intermediates: &[CertificateDer],
        roots: &[CertificateDer],
        now: UnixTime,
    ) -> Result<(), Error> {
        let [intermediates, roots] = [intermediates, roots].map(|all| {
            all.iter()
                .filter_map(|one| parse(one).ok())
                .collect::<Vec<_>>()
        });
        let mut issued = own;
        for below in 0..=MOST_INTERMEDIATES {
            let has_issued =
                |issuer: &Certificate| is_current(issuer, now) && self.has_issued(issuer, issued);
            // A root of version 1 cannot say that it is an authority, and is trusted to be one.
            let is_old_root = |root: &Certificate| root.tbs_certificate.version == Version::V1;
            if roots
                .iter()
                .any(|root| has_issued(root) && (is_old_root(root) || may_issue(root, below)))
            {
                return Ok(());
            }
            let mut issuers = intermediates.iter();
            match issuers.find(|issuer| has_issued(issuer) && may_issue(issuer, below)) {
                Some(issuer) => issued = issuer,
                None => break,
            }
        }
        Err(CertificateError::UnknownIssuer.into())
    }

    fn has_issued(&self, issuer: &Certificate, issued: &Certificate) -> bool {
        let (Ok(signed), Some(signature)) =
            (issued.tbs_certificate.to_der(), issued.signature.as_bytes())
        else {
            return false;
        };
        issuer.tbs_certificate.subject == issued.tbs_certificate.issuer
            && self.algorithms.all.iter().any(|&algorithm| {
                is_algorithm(&issued.signature_algorithm, &algorithm.signature_alg_id())
                    && has_signed(issuer, algorithm, &signed, signature)
            })
    }
}

fn is_current(certificate: &Certificate, now: UnixTime) -> bool {
    let validity = certificate.tbs_certificate.validity;
    let [from, to] =
        [validity.not_before, validity.not_after].map(|time| time.to_unix_duration().as_secs());
    (from..=to).contains(&now.as_secs())
}

/// Whether a certificate is an authority with room for so many others `below` it, and no limits that are not checked here.
fn may_issue(certificate: &Certificate, below: u8) -> bool {
    let fields = &certificate.tbs_certificate;
    let Ok(Some((_, constraints))) = fields.get::<BasicConstraints>() else {
        return false;
    };
    let signs_certificates = match fields.get::<KeyUsage>() {
        Ok(usage) => usage.is_none_or(|(_, usage)| usage.key_cert_sign()),
        Err(_) => false,
    };
    let has_other_limits = fields.extensions.iter().flatten().any(|extension| {
        let is_checked = [rfc5280::ID_CE_BASIC_CONSTRAINTS, rfc5280::ID_CE_KEY_USAGE]
            .contains(&extension.extn_id);
        extension.extn_id == rfc5280::ID_CE_NAME_CONSTRAINTS || (extension.critical && !is_checked)
    });
    constraints.ca
        && constraints
            .path_len_constraint
            .is_none_or(|most| below <= most)
        && signs_certificates
        && !has_other_limits
}

/// `known` is an identifier's contents, as rustls keeps them.
fn is_algorithm(identifier: &AlgorithmIdentifierOwned, known: &[u8]) -> bool {
    let parts = [identifier.oid.to_der(), identifier.parameters.to_der()];
    matches!(parts, [Ok(oid), Ok(parameters)] if [&oid[..], &parameters].concat() == known)
}

fn has_signed(
    signer: &Certificate,
    algorithm: &dyn SignatureVerificationAlgorithm,
    message: &[u8],
    signature: &[u8],
) -> bool {
    let key = &signer.tbs_certificate.subject_public_key_info;
    is_algorithm(&key.algorithm, &algorithm.public_key_alg_id())
        && algorithm
            .verify_signature(key.subject_public_key.raw_bytes(), message, signature)
            .is_ok()
}

/// libpq goes by the common name where a certificate lists no other names. A star stands for one label.
fn has_common_name_alone(certificate: &Certificate, host: &str) -> bool {
    let fields = &certificate.tbs_certificate;
    let mut extensions = fields.extensions.iter().flatten();
    let lists_names =
        extensions.any(|extension| extension.extn_id == rfc5280::ID_CE_SUBJECT_ALT_NAME);
    let mut attributes = fields.subject.0.iter().flat_map(|part| part.0.iter());
    let Some(common_name) = attributes.find(|attribute| attribute.oid == rfc4519::CN) else {
        return false;
    };
    let wildcard = host
        .split_once('.')
        .map(|(_, domain)| format!("*.{domain}"));
    let mut names = [Some(host), wildcard.as_deref()].into_iter().flatten();
    !lists_names
        && names.any(|name| {
            common_name
                .value
                .value()
                .eq_ignore_ascii_case(name.as_bytes())
        })
}
