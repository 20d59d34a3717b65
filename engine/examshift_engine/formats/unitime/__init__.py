"""UniTime's `<examtt>` XML: a problem with its timetable, read and written."""
