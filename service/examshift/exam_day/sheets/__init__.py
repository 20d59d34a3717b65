"""A stored timetable's sheets: `queries` lists and draws them, and `commands` records what was printed."""
