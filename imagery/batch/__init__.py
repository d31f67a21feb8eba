"""Run one kind of work on many files: find them, plan the outputs, and share the jobs among workers."""
