//! A real nginx, which keeps all its files in the world's folder.

use super::*;

/// `site` is what goes into the `http` block.
pub fn nginx(world: &World, site: &str) -> tokio::process::Command {
    let folder = world.folder.path().to_str().unwrap();
    let (site, errors) = (site.replace("/var/log/nginx", folder), format!("{folder}/errors"));
    let scratch: String = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|name| format!("{name}_temp_path {folder}/{name};"))
        .concat();
    let main = format!(
        "error_log {errors}; daemon off; master_process off; pid {folder}/pid; events {{}} http {{ {scratch} {site} }}"
    );
    let mut command = tools::command("/usr/sbin/nginx");
    command.args(["-e", &errors, "-c", &world.write("nginx.conf", main)]);
    command
}
