"""A reader for each kind of table: exams, rooms, periods and the rest."""
