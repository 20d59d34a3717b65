"""Invigilators: what each room needs, and the roster that changes least."""
