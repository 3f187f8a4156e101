//! Where a request goes, how it shows its key, and whose certificates it trusts.

use std::net::IpAddr;
use std::sync::LazyLock;

use ureq::http::Uri;
use ureq::tls::{Certificate, RootCerts};

const COMPLETIONS: &str = "/chat/completions";

/// The system's authorities, where a company puts its own. `SSL_CERT_FILE` and `SSL_CERT_DIR` replace them.
pub static SYSTEM_ROOTS: LazyLock<RootCerts> = LazyLock::new(|| {
    let found = rustls_native_certs::load_native_certs().certs;
    let owned = found
        .iter()
        .map(|der| Certificate::from_der(der).to_owned());
    RootCerts::new_with_certs(&owned.collect::<Vec<_>>())
});

/// The full address of a server's chat completions.
#[derive(Clone)]
pub struct Endpoint {
    pub url: String,
    host: String,
}

impl Endpoint {
    /// From a base or a full address. A query, such as Azure's `api-version`, stays at the end.
    pub fn new(given: &str) -> Self {
        let uri = given.parse::<Uri>().unwrap_or_default();
        let host = uri.host().unwrap_or_default().to_lowercase();
        let (base, query) = given.split_at(given.find('?').unwrap_or(given.len()));
        let base = base.trim_end_matches('/').trim_end_matches(COMPLETIONS);
        // Azure's portal shows a resource's address with no path.
        let is_bare_resource = is_azure_host(&host) && uri.path() == "/";
        let api = if is_bare_resource { "/openai/v1" } else { "" };
        Self {
            url: format!("{base}{api}{COMPLETIONS}{query}"),
            host,
        }
    }

    /// A row meant for this machine must not leave it through the environment's proxy.
    pub fn is_local(&self) -> bool {
        let address = self.host.trim_matches(['[', ']']).parse::<IpAddr>();
        self.host == "localhost" || address.is_ok_and(|address| address.is_loopback())
    }

    /// Azure takes a key in a header of its own, and only a token from Entra ID as a bearer's.
    pub fn key_header(&self, key: &str) -> (&'static str, String) {
        let is_azure = self.url.contains("/openai/deployments/")
            || (is_azure_host(&self.host) && self.url.contains("/openai/"));
        let is_token = key.starts_with("eyJ") && key.matches('.').count() == 2;
        if is_azure && !is_token {
            ("api-key", key.to_owned())
        } else {
            ("Authorization", format!("Bearer {key}"))
        }
    }
}

fn is_azure_host(host: &str) -> bool {
    let services = [
        ".openai.azure.",
        ".cognitiveservices.azure.",
        ".services.ai.azure.",
    ];
    services.iter().any(|service| host.contains(service))
}

#[test]
fn each_form_of_address_leads_to_the_completions_with_its_own_key_header() {
    let azure = "https://r.openai.azure.com";
    let deployed = format!("{azure}/openai/deployments/d/chat/completions?api-version=2024-10-21");
    let cases = [
        (
            "http://h/v1/",
            "http://h/v1/chat/completions",
            "Authorization",
        ),
        (
            "http://h/v1/chat/completions",
            "http://h/v1/chat/completions",
            "Authorization",
        ),
        (
            azure,
            &format!("{azure}/openai/v1/chat/completions"),
            "api-key",
        ),
        (&deployed, &deployed, "api-key"),
        (&deployed.replace(COMPLETIONS, ""), &deployed, "api-key"),
    ];
    for (given, url, header) in cases {
        let endpoint = Endpoint::new(given);
        assert_eq!((&*endpoint.url, endpoint.key_header("k").0), (url, header));
        assert_eq!(endpoint.key_header("eyJa.b.c").0, "Authorization");
    }
}
