//! Runs the methods of a trait through an interceptor.
