"""Parameter files, and the checks that turn them into settings."""
