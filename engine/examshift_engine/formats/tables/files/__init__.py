"""Delimited text and workbooks, read as rows of text and written from rows."""
