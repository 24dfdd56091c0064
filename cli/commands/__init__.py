"""One module for each subcommand, with the click command under the name `command`."""
