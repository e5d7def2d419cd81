"""One module for each subcommand. Heavy imports stay inside ``run``, so --help needs no extra."""
