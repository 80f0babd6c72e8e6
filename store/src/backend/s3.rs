//! The client for an `s3://` location.

use std::collections::BTreeMap;
use std::time::Duration;

use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey, S3ConditionalPut};
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{BackoffConfig, ClientConfigKey, ClientOptions, RetryConfig};
use url::Url;

/// Ends a URL whose store may use the credentials of the machine, task or pod.
const ROLE: &str = "?credentials=role";

/// The variables that name the server. The first that is set counts: as in Amazon's own tools, the
/// one for S3 comes before those for every service.
const ENDPOINT_VARIABLES: [&str; 3] = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT", "AWS_ENDPOINT_URL"];

/// A client for `BUCKET[/PREFIX][?credentials=role]`. This makes no request.
pub(crate) fn client(
    location: &str,
    environment: impl Iterator<Item = (String, String)>,
) -> Result<PrefixStore<AmazonS3>, String> {
    let role_allowed = location.ends_with(ROLE);
    let bucket_and_prefix = location.strip_suffix(ROLE).unwrap_or(location);
    let (bucket, prefix) = bucket_and_prefix
        .split_once('/')
        .unwrap_or((bucket_and_prefix, ""));
    let is_fit = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
    if bucket.is_empty() || !bucket.chars().all(is_fit) || prefix.contains('?') {
        return Err(format!("the URL must be s3://BUCKET[/PREFIX][{ROLE}]"));
    }
    let prefix = Path::parse(prefix).map_err(|error| error.to_string())?;

    // The default of 30 s is too short for the largest shards on a slow link.
    let options = ClientOptions::new().with_timeout(Duration::from_secs(120));
    let mut builder = AmazonS3Builder::new().with_client_options(options);
    let variables: BTreeMap<_, _> = environment
        .filter(|(name, value)| name.starts_with("AWS_") && !value.is_empty())
        .collect();
    for (name, value) in &variables {
        if let Ok(key) = name.to_ascii_lowercase().parse() {
            builder = builder.with_config(key, value);
        }
    }
    let endpoint_variable = ENDPOINT_VARIABLES
        .into_iter()
        .find(|&name| variables.contains_key(name));
    if let Some(name) = endpoint_variable {
        builder = builder.with_endpoint(&variables[name]);
    }
    let endpoint_variable = endpoint_variable.unwrap_or("AWS_ENDPOINT");
    // Without keys, the library would ask the instance metadata address on its own.
    let keys = [
        AmazonS3ConfigKey::AccessKeyId,
        AmazonS3ConfigKey::SecretAccessKey,
    ];
    if !role_allowed
        && keys
            .iter()
            .any(|key| builder.get_config_value(key).is_none())
    {
        return Err(format!(
            "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or end the URL with {ROLE} to use the role of this machine, task or pod"
        ));
    }
    // The library panics on its first request if these make no URL or header.
    let is_token = |text: &str| {
        text.chars()
            .all(|c| c.is_ascii_graphic() && !"<>`\"\\^{|}".contains(c))
    };
    for key in [
        AmazonS3ConfigKey::Endpoint,
        AmazonS3ConfigKey::Region,
        AmazonS3ConfigKey::AccessKeyId,
        AmazonS3ConfigKey::Token,
    ] {
        if builder
            .get_config_value(&key)
            .is_some_and(|value| !is_token(&value))
        {
            let name = if key == AmazonS3ConfigKey::Endpoint {
                endpoint_variable.to_owned()
            } else {
                key.as_ref().to_uppercase()
            };
            return Err(format!("{name} holds a space or another unfit character"));
        }
    }
    if let Some(endpoint) = builder.get_config_value(&AmazonS3ConfigKey::Endpoint) {
        let http_allowed =
            builder.get_config_value(&AmazonS3ConfigKey::Client(ClientConfigKey::AllowHttp));
        match Url::parse(&endpoint).as_ref().map(Url::scheme) {
            Ok("https") => {}
            Ok("http") if http_allowed.is_some_and(|allowed| allowed != "false") => {}
            Ok("http") => return Err("an http:// endpoint needs AWS_ALLOW_HTTP=true".into()),
            _ => {
                return Err(format!(
                    "{endpoint_variable} must be a URL such as https://HOST:PORT"
                ));
            }
        }
    }
    let bucket = builder
        .with_bucket_name(bucket)
        .with_conditional_put(S3ConditionalPut::ETagMatch)
        .with_retry(RetryConfig {
            backoff: BackoffConfig::default(),
            max_retries: 4,
            retry_timeout: Duration::from_secs(30),
        })
        .build()
        .map_err(|error| error.to_string())?;
    Ok(PrefixStore::new(bucket, prefix))
}
