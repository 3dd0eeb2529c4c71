#[test]
fn each_likely_mistake_is_one_compile_error_that_says_what_to_write() {
    let cases = trybuild::TestCases::new();
    cases.compile_fail("ui/fail/*.rs");
    // With a passing case trybuild builds instead of only checking, which `install_once` needs.
    cases.pass("ui/pass/*.rs");
}

#[test]
fn no_mistake_gives_more_than_one_error() {
    let expectations = std::fs::read_dir("ui/fail").unwrap().map(|entry| entry.unwrap().path());
    for path in
        expectations.filter(|path| path.extension().is_some_and(|extension| extension == "stderr"))
    {
        let expected = std::fs::read_to_string(&path).unwrap();
        let diagnostics = expected
            .lines()
            .filter(|line| line.starts_with("error") || line.starts_with("warning"));
        assert_eq!(diagnostics.count(), 1, "{}", path.display());
    }
}
