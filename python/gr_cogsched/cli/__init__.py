"""The command line: argument parsing and the terminal. Each command has a file of its own in `commands`."""
