"""A published timetable: reading it from any layout, and taking from it what no other table gives."""
