//! The certificate that a service presents.

use std::path::Path;
use std::sync::Arc;

use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};

use super::reload::Reloaded;
use crate::error::read_file;
use crate::{Error, Settings};

pub(super) fn acceptor(settings: &Settings) -> Result<Option<Reloaded<TlsAcceptor>>, Error> {
    let (certificate, key) = (settings.tls_cert.clone(), settings.tls_key.clone());
    let load = move || {
        let chain = read_file("certificate", Path::new(&certificate))?;
        configure(&chain, &read_file("private key", Path::new(&key))?).map_err(|cause| {
            Error::Setting(format!(
                "cannot use the certificate {certificate} with the key {key}: {cause}"
            ))
        })
    };
    (!settings.tls_cert.is_empty())
        .then(|| Reloaded::new(&[&settings.tls_cert, &settings.tls_key], load))
        .transpose()
}

fn configure(chain: &str, key: &str) -> Result<TlsAcceptor, Box<dyn std::error::Error>> {
    let chain = CertificateDer::pem_slice_iter(chain.as_bytes()).collect::<Result<_, _>>()?;
    #[allow(
        deprecated,
        reason = "the provider of our clients, and it builds without CMake"
    )]
    let provider = crypto::ring::default_provider();
    let mut config = ServerConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(chain, PrivateKeyDer::from_pem_slice(key.as_bytes())?)?;
    config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
    Ok(Arc::new(config).into())
}
