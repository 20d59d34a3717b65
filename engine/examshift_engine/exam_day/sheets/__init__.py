"""Sheets to print for each room and period.

`composing` says what is on them, `reprints` which have changed, and `drawing` makes the PDF. Only the last
imports fpdf2.
"""
