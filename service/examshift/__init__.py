"""The examshift service: stored timetables, HTTP and the command line."""
