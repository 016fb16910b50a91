"""The `lrgls` command."""
