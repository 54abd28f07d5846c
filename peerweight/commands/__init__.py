"""One module a command. Each imports the packages it needs only when it runs."""
