"""A stored timetable's invigilators: commands that change their roster, and queries that read it."""
