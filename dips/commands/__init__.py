"""The subcommands of `dips`, each imported only when it is run."""
