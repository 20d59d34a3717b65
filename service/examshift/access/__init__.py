"""Tokens, and the private links of calendar feeds."""
