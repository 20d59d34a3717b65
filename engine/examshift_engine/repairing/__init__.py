"""The smallest change that makes a timetable valid again, and the proof that it is smallest."""
