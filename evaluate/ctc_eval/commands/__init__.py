"""The two commands, one file per subcommand. Only they print."""
