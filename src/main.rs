fn main() -> std::process::ExitCode {
    glassgate::run()
}
