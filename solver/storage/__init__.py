"""The format of saved runs, and how they are written. `Result.save` builds on it, so it knows no `Result`."""
