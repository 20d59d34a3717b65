"""The stress test: likely late changes, each repaired on trial, and what they show."""
