//! Chooses the proxy for a server from the variables that curl reads.

use std::net::IpAddr;

use ureq::http::Uri;
use ureq::{Proxy, ProxyProtocol};

use crate::cli::console::say;

/// `read_variable` gives the value of an environment variable.
pub fn proxy_for(server: &Uri, read_variable: impl Fn(&str) -> Option<String>) -> Option<Proxy> {
    let in_either_case = |name: &str| {
        let mut values =
            [name.to_owned(), name.to_ascii_uppercase()].into_iter().filter_map(|name| read_variable(&name));
        values.find(|value| !value.is_empty())
    };
    let host = server.host()?.trim_matches(['[', ']']).trim_end_matches('.').to_ascii_lowercase();
    let exceptions = in_either_case("no_proxy").unwrap_or_default().to_ascii_lowercase();
    if is_loopback(&host) || exceptions.split([',', ' ']).any(|exception| covers(exception, &host)) {
        return None;
    }
    let url = in_either_case(&format!("{}_proxy", server.scheme_str()?)).or_else(|| in_either_case("all_proxy"))?;
    let is_supported = |proxy: &Proxy| matches!(proxy.protocol(), ProxyProtocol::Http | ProxyProtocol::Https);
    let proxy = Proxy::new(&url).ok().filter(is_supported);
    if proxy.is_none() {
        // The URL is not shown, since it may hold a password.
        say("warning: the proxy that the environment names is not used, since it is no http:// or https:// URL");
    }
    proxy
}

/// To a proxy, such a host would be the proxy's machine and not this one.
fn is_loopback(host: &str) -> bool {
    match host.parse::<IpAddr>() {
        Ok(address) => address.to_canonical().is_loopback() || address.is_unspecified(),
        Err(_) => is_in_domain(host, "localhost"),
    }
}

/// An entry of `NO_PROXY` is a domain, an address, a network such as `10.0.0.0/8`, or a name with `*` at one end.
fn covers(exception: &str, host: &str) -> bool {
    if let Some((network, prefix_length)) = exception.split_once('/') {
        is_in_network(host, network, prefix_length).unwrap_or(false)
    } else if let Some(ending) = exception.strip_prefix('*') {
        host.ends_with(ending)
    } else if let Some(beginning) = exception.strip_suffix('*') {
        host.starts_with(beginning)
    } else {
        let is_beginning = exception.ends_with('.') && host.starts_with(exception);
        is_beginning || is_in_domain(host, exception.trim_matches(['.', '[', ']']))
    }
}

fn is_in_domain(host: &str, domain: &str) -> bool {
    host.strip_suffix(domain).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
}

/// Gives `None` if one of the texts is not what it should be.
fn is_in_network(host: &str, network: &str, prefix_length: &str) -> Option<bool> {
    let common_bits = match (host.parse().ok()?, network.parse().ok()?) {
        (IpAddr::V4(host), IpAddr::V4(network)) => (host.to_bits() ^ network.to_bits()).leading_zeros(),
        (IpAddr::V6(host), IpAddr::V6(network)) => (host.to_bits() ^ network.to_bits()).leading_zeros(),
        _ => return None,
    };
    Some(common_bits >= prefix_length.parse().ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The host of the proxy that is chosen. The `environment` has settings of the form `NAME=VALUE`, between semicolons.
    fn chosen(server: &str, environment: &str) -> Option<String> {
        let read_variable = |name: &str| {
            environment.split(';').find_map(|word| word.strip_prefix(name)?.strip_prefix('=')).map(str::to_owned)
        };
        proxy_for(&server.parse().unwrap(), read_variable).map(|proxy| proxy.host().to_owned())
    }

    #[test]
    fn each_scheme_has_its_proxy_and_this_machine_has_none() {
        let environment = "HTTPS_PROXY=secure:1;http_proxy=plain:1;ALL_PROXY=any:1";
        assert_eq!(chosen("https://lab.example", environment).unwrap(), "secure");
        assert_eq!(chosen("http://lab.example", environment).unwrap(), "plain");
        assert_eq!(chosen("http://lab.example", "http_proxy=;ALL_PROXY=any:1").unwrap(), "any");
        assert_eq!(chosen("http://lab.example", "HTTPS_PROXY=secure:1"), None);
        assert_eq!(chosen("http://lab.example", "ALL_PROXY=socks5://any:1"), None);
        for server in ["http://localhost:8080", "https://127.0.0.2", "http://[::1]:8080", "http://0.0.0.0"] {
            assert_eq!(chosen(server, environment), None, "{server}");
        }
    }

    #[test]
    fn exceptions_are_domains_networks_and_patterns() {
        let environment = "ALL_PROXY=any:1;NO_PROXY=Lab.example, 10.8.0.0/13,fd00::/8,node*,192.168.,";
        for host in ["lab.example", "a.lab.example", "10.15.0.1", "[fd12::1]", "node7", "192.168.0.1"] {
            assert_eq!(chosen(&format!("http://{host}"), environment), None, "{host}");
        }
        for host in ["otherlab.example", "10.16.0.1", "[fe00::1]", "anode"] {
            assert!(chosen(&format!("http://{host}"), environment).is_some(), "{host}");
        }
    }
}
