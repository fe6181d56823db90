fn main() -> std::process::ExitCode {
    haploom::main()
}
