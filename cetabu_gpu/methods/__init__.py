"""Which method a request gets, and the `Result` that it gives."""
