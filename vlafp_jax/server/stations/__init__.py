"""Following stations into the log, across restarts."""
