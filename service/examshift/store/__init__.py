"""Tables, transactions, the event log and snapshots. Nothing here knows what an event means."""
