"""Events, state and replay. Nothing here opens a database."""
