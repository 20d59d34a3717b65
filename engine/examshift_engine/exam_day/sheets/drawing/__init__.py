"""Lays sheets out on pages, and writes them as PDF."""
