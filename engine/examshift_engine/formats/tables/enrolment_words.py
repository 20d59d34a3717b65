"""The vocabulary of enrolments: the headings that record systems use, and their statuses and roles."""

import re


def _keys(names: str) -> frozenset[str]:
    return frozenset(key for name in names.split(",") if (key := name.replace(" ", "").strip()))


# Headings of Banner, PeopleSoft, SITS and the learning platforms. They rank below the plain ones.
SYSTEM_STUDENT = (
    ",banner id, campus id, empl id, student emplid, spr code, scj code, spr stuc, sis user id, user sis id,"
    "sis id, id number, student id number, username, user name, login id, sis login id, login, net id, pidm,"
    "student pidm, canvas user id, user integration id, external person key, org defined id"
)
SYSTEM_EXAM = (
    ",course reference number, mod code, sis course id, course sis id, course short name, course id number,"
    "short name, class nbr, crse id, canvas course id, section id, sis section id, external course key,"
    "course offering code, org unit code"
)
SYSTEM_TITLE = "mod name, crse title, course title long, course full name, long name,"
MODIFIED = (
    "date last modified, last modified, modified, time modified, updated at, last updated, status date,"
    "rsts date, status dt, activity date, changed on"
)
_TABLE_IN_HEADING = re.compile(
    r"^(?:s[fgpsc][a-z]{5}_|[a-z]\.(?=\w{3}))|\.[a-z]{3}\.[a-z]{3,6}$", re.IGNORECASE
)


def without_table(heading: str) -> str:
    """SFRSTCR_CRN, A.EMPLID and SPR_CODE.SMO.CAMS each carry the name of their table."""
    return _TABLE_IN_HEADING.sub("", heading[:200])


STATUS_WORDS = _keys("status, statuses, stat, rsts, stvrsts, stac, statut")
# These head a status if the values are statuses, and otherwise a part of an address, say.
MAYBE_STATUS = _keys("state, estado, situacion, situacao, etat, stato")
STATUS_KEYS = _keys(
    "enrollment state, enrolment state, workflow state, sta code, reg code, registration code"
)
ROLE_WORDS = _keys("role, roles, rolename, rolle, rol")
ROLE_KEYS = _keys("enrollment type, base role type, user type, member type, person type")
# A status of one of these says nothing of who sits an exam.
OTHER_MATTERS = _keys(
    "fee, fees, visa, payment, tuition, financial, marital, residency, residence, immigration, citizenship,"
    "account, library, housing, employment, disability, veteran, grade, mark, result, email, card, photo,"
    "previous, prior, old, date, dt, time, reason, room, venue"
)
# Columns of yes and no, or of dates, whose heading is itself the status.
YES_SITS = _keys("enrolled, registered, active, is enrolled, is registered, is active, available ind")
YES_LEAVES = _keys(
    "dropped, withdrawn, deleted, suspended, cancelled, canceled, waitlisted, wait list, inactive,"
    "is dropped, is withdrawn, is deleted"
)
DATE_LEAVES = _keys(
    "drop date, date dropped, dropped on, dropped date, enrl drop dt, withdrawal date, withdraw date,"
    "withdrawn date, date withdrawn, withdrawn on"
)
# Rows that differ in one of these are different registrations for one exam.
SECTION_WORDS = _keys("section, sec, crn, class, group, term, strm, semester, occurrence, occur, component")

ADDS = _keys(
    "add, added, a, enrol, enroll, enrolled, enrolment, enrollment, student enrolled, late enrolment,"
    "late enrollment, register, registered, new, insert, create, active, join, add student, enrol student,"
    "enroll student"
)
DROPS = _keys(
    "drop, dropped, d, withdraw, withdrawn, withdrawal, withdrew, w, student withdrawn, remove, removed,"
    "delete, deleted, to be deleted, inactive, unenrol, unenroll, unenrolled, deregister, deregistered,"
    "leave, left, cancel, cancelled, canceled, drop student, withdraw student"
)
SITS = (ADDS - {"a"}) | _keys(
    "current, confirmed, attending, entered, approved, accepted, eligible, ok, valid, live, reinstated,"
    "enrl, re enrolled, re registered, in progress, reg, resit, retake, repeat, repeating, first sit,"
    "first attempt, normal, regular, continuing, returning, full time, part time, ft, pt, home, overseas,"
    "international, undergraduate, postgraduate, ug, pg, core, compulsory, optional, elective, student,"
    "yes, true, angemeldet, inscrit, inscrite, inscrito, inscrita, matriculado, matriculada"
)
LEAVES = (DROPS - {"d", "w"}) | _keys(
    "not enrolled, not registered, unregistered, not current, not active, no longer enrolled, disenrolled,"
    "rejected, suspended, wait, deleted last completed, no, false, abgemeldet, warteliste, desinscrit,"
    "baja, retirado, retirada, anulado, anulada, cancelado, cancelada, annule, annulee, storniert, ritirato,"
    "discontinued, abandon, abandoned, abandonne, abandono"
)
# A phrase with one of these means that the student does not sit, whatever its column is called.
LEAVING = re.compile(r"drop|withdr[ae]w|wait ?list|waiting$|waiting list|deregist|unenrol")
LEAVING_LOOSELY = re.compile(r"cancel|delet|remov")
# "Dropped, no refund" denies the refund, and not the drop.
TERMS_OF_LEAVING = re.compile(r" (?:with )?no (?:academic )?(?:penalty|refund|record|grade|fee|charge)$")
UNSETTLED = _keys("not, no, non, pending, request, requested, denied, refused, reversed, undone, from, offer")
FILLER = _keys("web, online, course, class, module, late, manual, manually, fully, currently, self, by, via")

# Short codes mean nothing alone. A set is known by its heading, or by its code for a candidate.
# Each has: words of a heading that vouch for it, the codes of candidates, and the others.
CODE_SETS = (
    (_keys("rsts"), _keys("re, rw"), _keys("dd, dw, dc, df, dr, dl, wl, wc, ww, wd, wf, wp, aw, lw, w, d")),
    (_keys("enrl, enrolment, enrollment"), _keys("e"), _keys("d, w, wl, wd")),
    (_keys("registration"), _keys("r"), _keys("d, w, wl, wd")),
    (frozenset[str](), _keys("a"), _keys("d, w, i")),
    (frozenset[str](), _keys("y"), _keys("n")),
    (_keys("row"), _keys("enabled"), _keys("disabled")),  # elsewhere, "disabled" may describe the student
)
COULD_BE_DAY_AND_EVENING = _keys("d, e")

# The words of columns that are no status, and may still tell who does not sit. These columns never do.
HARMLESS = (OTHER_MATTERS - _keys("grade, mark, result, reason")) | _keys(
    "title, description, descr, programme, program, degree, major, minor, plan, department, dept, faculty,"
    "school, college, campus, site, city, country, nationality, address, hand, handedness, nombre, apellido,"
    "apellidos, nom, scholarship, bursary, insurance, parking, tax"
)
SITTING_WORDS = _keys(
    "sit, sits, sitting, taking, takes, writing, attending, attend, entered, entry, eligible, examined,"
    "examinable, enrolled, registered, required"
)
ABSENCE_WORDS = _keys(
    "exempt, exempted, exemption, excused, waived, waiver, audit, auditing, auditor, deferred, deferral,"
    "withdrawn, withdrew, withdrawal, withdraw, dropped, drop, cancelled, canceled, removed, deleted, left,"
    "excluded, barred, debarred, suspended, inactive, deregistered, unenrolled"
)
# Alone, these may be about a fee or a compulsory course. They are sure only beside a word for the exam.
VAGUE_WORDS = _keys(
    "attending, attend, entered, eligible, exempt, exempted, exemption, excused, waived, waiver, deferred,"
    "deferral, left, excluded"
)
ONLY_OF_EXAMS = _keys("required, writing, entry")
EXAM_WORDS = _keys("exam, exams, examination, final, paper")
NEGATIONS = _keys("not, non")
HEADING_FILLER = _keys(
    "is, has, will, to, for, from, the, exam, exams, examination, final, paper, course, module, student,"
    "flag, ind, indicator, only, y, n, yn, yes, reason"
)
QUEUE_WORDS = _keys("waitlist, waitlisted, wait, waiting, wl")
PLACE_WORDS = _keys("list, position, pos, posn, place, rank, number, no, nbr, order, on, is, flag")
GRADE_WORDS = _keys("grade, grades, grde, grading, mark, result, outcome")
REGISTRATION_WORDS = _keys("registration, reg, enrolment, enrollment, enrl, mode, basis")
GRADE_CODES = _keys("w, wd, wf, wp, wn, wu, wx, wdn, wl, dr, drp, au, aud")
VALUE_FILLER = FILLER | _keys("only, student, exam, on, as")
ABSENT_VALUES = (LEAVES - _keys("no, false")) | _keys(
    "audit, auditing, auditor, audited, listener, observer, deferred, deferral, excused, waived, excluded,"
    "barred, debarred, interrupted, intermitting, intercalating, leave of absence, transferred out, no show,"
    "not for credit, non credit, oyente, gasthorer, auditeur, auditeur libre, exento, exenta, renuncia,"
    "wdrw, wdrn, wdrl, wthd, wdraw"
)
ABSENCE = re.compile(
    r"\b(?:drop(?:ped)?\b|withdr[ae]w|wait ?list|waiting\b|deregist|unenrol|exempt|no exam"
    r"|not (?:be )?(?:sit|tak|attend|writ|enter|examin))"
)
TERM_WORDS = _keys("term, strm, semester, sem, trimester, quarter, ayr, psl, semestre")
TERM_FILLER = _keys("code, id, academic, acad, year, sis, course, class, enrolment, enrollment")

STUDENTS = _keys(
    "student, students, learner, candidate, pupil, examinee, student enrollment, undergraduate,"
    "postgraduate, teilnehmer, etudiant, estudiante, alumno, aluno"
)
NOT_STUDENTS = _keys(
    "teacher, proctor, administrator, aide, guardian, parent, relative, instructor, lecturer, staff, ta,"
    "tutor, designer, observer, editing teacher, manager, course creator, guest, grader, marker, examiner,"
    "faculty, professor, assistant, builder, admin, mentor, coordinator, convenor, convener, librarian,"
    "invigilator, facilitator, moderator, demonstrator, leader, student view enrollment, test student,"
    "dozent, enseignant, profesor"
)
# Moodle's numbers, by the column that holds them.
MOODLE_NUMBERS = {
    "enrolstatus": {"0": True, "1": False},
    "type": {"1": True, "2": False, "3": False},
    "role": {"5": True, "1": False, "2": False, "3": False, "4": False, "6": False},
}
