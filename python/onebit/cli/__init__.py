"""The gr_onebit command: one file per subcommand."""
