#[test]
fn each_likely_mistake_is_one_compile_error_that_says_what_to_write() {
    // With no passing case, trybuild only checks, and does so for all files at once.
    trybuild::TestCases::new().compile_fail("ui/fail/*.rs");
}

#[test]
fn strict_programs_build_and_a_failing_constant_does_not() {
    let cases = trybuild::TestCases::new();
    cases.compile_fail("ui/fail_in_build/*.rs");
    cases.pass("ui/pass/*.rs");
}

#[test]
fn no_mistake_gives_more_than_one_error() {
    let folders = ["ui/fail", "ui/fail_in_build"].map(|folder| std::fs::read_dir(folder).unwrap());
    let expectations = folders.into_iter().flatten().map(|entry| entry.unwrap().path());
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
