"""Parsers for one cell: numbers, dates, ids and periods."""
