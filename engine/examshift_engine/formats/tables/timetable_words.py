"""Headings of a published timetable's sizes, groups and times. In each list, the better comes first."""

HEAD_COUNT = (
    "planned head count, head count, number of students, no of students, num students, student count,"
    "students, total students, number of candidates, no of candidates, candidate count, candidates,"
    "total candidates, cands, enrolled, enrolment, enrollment, enrolments, enrollments, total enrolment,"
    "total enrollment, enrol, enrl, enrolment count, enrollment count, students enrolled, number enrolled,"
    "no enrolled, registered, entries, registrations, class size, exam size, cohort size, size, strength,"
    "student numbers, expected, count, total,"
)
TOGETHER = (
    "scheduled group, schedule group, scheduling group, co schedule group, co scheduled group, co schedule,"
    "co scheduled, same time group, same period group, same slot group, together, together group,"
    "held together, linked group, link group, cross list group, cross listed group, cross list id,"
    "xlst group, concurrent group, simultaneous group, common exam group, slot group, time group,"
    "joint group, combined group, parallel group,"
    "must run with, run with, runs with, held with, hold with, scheduled with, schedule with, together with,"
    "co scheduled with, co schedule with, concurrent with, same time as, same period as, same slot as,"
    "sit with, sat with, written with, at same time as, at the same time as,"
)


def _of_a_sitting(*nouns: str) -> str:
    names = ("sitting", "assessment", "test", "final", "paper", "scheduled")
    return "".join(f"{name} {noun}," for noun in nouns for name in names)


WHEN = {
    "date": "exam date, final exam date, examination date,"
    " date of exam, date of examination, paper date, exam day, date,"
    f"day and date, day date, date and day, {_of_a_sitting('date')} datum, fecha, day,",
    "start": "exam start, exam start time, exam time, final exam time,"
    " examination time, time of exam, start, start time,"
    "starts, start date time, date time, date and time, exam date and time, exam date time, begin,"
    "begin time, time, times, timing, timings, from, beginn, uhrzeit, heure, hora,"
    + _of_a_sitting("start", "start time", "time"),
    "end": "exam end, exam end time, end, end time, ends, finish, finish time, end date time, to,"
    + _of_a_sitting("end", "end time"),
    "weekday": "weekday, day of week, day, day name,",
    "am_pm": "am pm, am or pm, meridiem,",
}
