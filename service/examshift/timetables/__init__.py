"""Stored timetables: the domain, the commands that change one and the queries that read one."""
