"""The sheets that are tables: a room's cover, and an exam's attendance register."""

from collections.abc import Sequence

from examshift_engine.exam_day.sheets.content import Candidate, Cover, Register, Timing
from examshift_engine.exam_day.sheets.drawing.flow import Column, Flow, Job
from examshift_engine.exam_day.sheets.drawing.page import MUTED, Page
from examshift_engine.exam_day.sheets.words import also_in, time_from
from examshift_engine.messages import counted, listed
from examshift_engine.words import length

_SPARE_ROWS = 2  # for candidates who turn up unlisted
_SIGNED_ROW = 24


def draw_cover(job: Job, cover: Cover) -> list[Page]:
    flow, start, timings = Flow(job), job.sheet.start, cover.timings
    summary = (
        counted(sum(one.candidates for one in timings), "candidate"),
        counted(len({one.exam for one in timings}), "exam"),
        f"starts {start:%H:%M}",
        f"last finish {time_from(start, job.sheet.until)}",
    )
    flow.paragraph(" · ".join(summary), 13, bold=True)
    flow.paragraph(cover.site and f"Site: {cover.site}", grey=MUTED)

    flow.section("Exams, in order of finishing" if timings[1:] else "Exam")
    seats = any(one.seats for one in timings)
    columns = [Column("Exam", 80, bold=True), Column("Title"), Column("Candidates", 56, "centre")]
    columns += [Column("Seats", 76)] * seats
    columns += [Column("Length", 62), Column("Ends", 46, bold=True), Column("Actual end", 54)]
    rows = (
        [
            one.exam,
            _about(one),
            f"{one.candidates:,}",
            *[one.seats] * seats,
            length(one.minutes),
            time_from(start, one.ends),
            "",
        ]
        for one in timings
    )
    flow.table(columns, rows, _SIGNED_ROW)

    if noted := [(exam.exam, one) for exam in cover.arrangements for one in exam.candidates]:
        flow.section("Extra time, supervision and other arrangements")
        columns = [
            *_who_columns(flow, [one for _, one in noted], 120),
            Column("Exam", 80),
            Column("Arrangement"),
        ]
        names = any(one.name for _, one in noted)
        flow.table(columns, ([*_who(one, names), exam, one.notes] for exam, one in noted))

    flow.section("Invigilators")
    if cover.invigilators == ():
        flow.paragraph("Nobody is on the roster for this room. Tell the exams office.")
    staff = [
        [f"{one.name}\n{one.id}" if one.name else one.id, "Chief" if one.chief else "Invigilator", "", ""]
        for one in cover.invigilators or ()
    ]
    columns = [Column("Name"), Column("Role", 80), Column("Arrived", 60), Column("Signature")]
    flow.table(columns, staff or [[""] * 4] * 3, _SIGNED_ROW + 2)
    flow.blanks("Actual start", "Scripts collected", "Handed to")
    return flow.finished()


def draw_register(job: Job, register: Register) -> list[Page]:
    flow, exam, start = Flow(job), register.exam, job.sheet.start
    candidates = exam.candidates
    flow.paragraph(f"{exam.exam}  {exam.title}".strip(), 13, bold=True)
    times = f"{start:%H:%M} to {time_from(start, register.ends)}"
    flow.paragraph(f"{counted(len(candidates), 'candidate')} · {times}", grey=MUTED)
    flow.paragraph("* has an arrangement: see the cover sheet." * bool(register.arranged), 9, grey=MUTED)
    flow.y += 4
    names = any(one.name for one in candidates)
    columns = _who_columns(flow, candidates, 0)
    columns += [Column("Present", 44, "centre", tick=True), Column("Absent", 44, "centre", tick=True)]
    columns.append(Column("Signature", 140 if names else 0))
    starred = (one._replace(id=one.id + " *" * (one.id in register.arranged)) for one in candidates)
    rows = [[*_who(one, names), "", "", ""] for one in starred]
    flow.table(columns, rows + [[""] * len(columns)] * _SPARE_ROWS, _SIGNED_ROW - 3, keep=32)
    flow.blanks("Present", "Absent", "Invigilator")
    return flow.finished()


def _about(timing: Timing) -> str:
    staff = timing.staff and f"Staff: {listed(timing.staff)}"
    sitting = timing.sitting[:1].upper() + timing.sitting[1:]
    details = (sitting, also_in(timing.other_rooms), staff or "")
    return "\n".join((" ".join(timing.title.split()), *details))


def _who_columns(flow: Flow, candidates: Sequence[Candidate], name_width: float) -> list[Column]:
    widest = max(flow.type.line(one.id, 10).width for one in candidates)
    return [
        *[Column("Seat", 46, bold=True)] * (candidates[0].seat is not None),
        Column("Candidate", min(max(widest + 20, 60), 130)),
        *[Column("Name", name_width)] * any(one.name for one in candidates),
    ]


def _who(candidate: Candidate, names: bool) -> list[str]:
    seat = [] if candidate.seat is None else [candidate.seat or "None"]
    return [*seat, candidate.id, *[candidate.name] * names]
