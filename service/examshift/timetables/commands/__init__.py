"""Commands: the only code that changes a timetable or its proposals. They may use queries."""
