"""The `rtsep` command, one thin module a subcommand. Private."""
