//! Starts `mysql` or `mariadb` on a ticket's credentials. The password goes in the environment, where other
//! users of the machine cannot list it.

use std::process::Command;

use serde_json::Value;

use super::flavour::Flavour;
use crate::targets::credentials::GatewayCredentials;

/// An option file could hold another password, and `localhost` would mean a socket.
fn arguments(
    client: Flavour,
    [host, port, user, database]: [&str; 4],
    has_tls: bool,
) -> Vec<String> {
    let tls = match has_tls {
        // MariaDB's client is often installed as `mysql`, and only warns of a loose option.
        true => Some(client.either("--loose-ssl-mode=REQUIRED", "--ssl")),
        false => client.either(None, Some("--skip-ssl")),
    };
    let mut all = vec!["--no-defaults".into(), "--protocol=TCP".into()];
    all.extend(
        [("host", host), ("port", port), ("user", user), ("database", database)]
            .map(|(name, value)| format!("--{name}={value}")),
    );
    all.extend(tls.map(String::from));
    all
}

pub fn shell_command(flavour: Flavour, credentials: &GatewayCredentials) -> String {
    let GatewayCredentials { host, port, database, user, password, has_tls, .. } = credentials;
    let for_a_shell =
        |word: String| match word.chars().all(|c| c.is_ascii_alphanumeric() || "-_=.:".contains(c))
        {
            true => word,
            false => format!("'{}'", word.replace('\'', r"'\''")),
        };
    let words = arguments(flavour, [host, &port.to_string(), user, database], *has_tls);
    format!(
        "MYSQL_PWD={password} {flavour} {}",
        words.into_iter().map(for_a_shell).collect::<Vec<_>>().join(" ")
    )
}

/// Either client works with either flavour, so it takes the one that is installed.
pub fn process(credentials: &Value) -> Command {
    let version_of =
        |program| Some((program, Command::new(program).arg("--version").output().ok()?.stdout));
    let (program, version) =
        ["mysql", "mariadb"].into_iter().find_map(version_of).unwrap_or(("mysql", vec![]));
    let client = if String::from_utf8_lossy(&version).contains("MariaDB") {
        Flavour::Mariadb
    } else {
        Flavour::Mysql
    };
    let text = |name: &str| credentials[name].as_str().unwrap_or_default();
    let place = [text("host"), &credentials["port"].to_string(), text("user"), text("database")];
    let mut process = Command::new(program);
    process
        .args(arguments(client, place, credentials["tls"] == true))
        .env("MYSQL_PWD", text("password"));
    process
}
