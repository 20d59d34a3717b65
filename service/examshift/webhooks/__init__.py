"""Telling other systems: subscriptions, the outbox and signed delivery."""
