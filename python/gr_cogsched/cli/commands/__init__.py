"""The commands. Each imports its heavy packages itself, so that --help is quick."""
