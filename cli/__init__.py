"""The `coopradio` command: thin commands, terminal output and reports."""
