"""Where a table's header is, and what each of its columns holds."""
