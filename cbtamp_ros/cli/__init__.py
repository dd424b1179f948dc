"""The `cbtamp` command: one module per subcommand."""
