"""The day of an exam: seats, sheets to print, and invigilators."""
