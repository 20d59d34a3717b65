"""Lays sheets out on pages, and writes them as PDF. Only `document` and `typesetter` touch fpdf2."""
