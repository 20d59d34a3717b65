"""Commands and queries for exam day: seat numbers, sheets to print, and rosters of invigilators."""
