"""One module for each group of commands. Heavy libraries load only when a command runs."""
