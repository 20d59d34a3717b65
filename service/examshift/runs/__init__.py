"""Long solves, in local processes on SQLite and on workers on PostgreSQL."""
