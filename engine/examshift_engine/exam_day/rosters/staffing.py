"""The rostering problem in numbers: who may take which post, which posts clash, and how rosters rank."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from examshift_engine.errors import InputError
from examshift_engine.exam_day.rosters.posts import Post, Posts
from examshift_engine.exam_day.rosters.records import Duty, Invigilator, RosterRules

MOST_SHIFTS = 4000
MOST_CHOICES = 2_000_000

Assignment = frozenset[tuple[int, int]]
"""Pairs of a person and a post, by their positions."""
Rank = tuple[int, ...]
"""A figure for each `Aim`. Less is better."""


class Aim(IntEnum):
    """What a roster is judged by. No gain in a later aim makes up for a loss in an earlier one."""

    PLACES_FILLED = 0
    ROOMS_ATTENDED = 1
    ROOMS_WITH_CHIEF = 2
    DUTIES_KEPT = 3
    LOST_DUTIES_REPLACED = 4
    SHORTAGE_SPREAD = 5
    EVEN_LOADS = 6
    FAMILIAR_DUTIES = 7


class Staffing:
    """`posts` are those still to come, and `done` the duties that are history.

    A shift is a period's posts that suit the same people and clash with the same posts. A block is a run of
    periods whose shifts all clash, so a person has one duty in it at most. Blocks of one colour never clash.
    """

    def __init__(
        self,
        all_posts: Posts,
        posts: Sequence[Post],
        people: Sequence[Invigilator],
        rules: RosterRules,
        earlier: Sequence[Duty],
        done: Sequence[Duty],
    ) -> None:
        self.posts, self.people = posts, people
        self._person_at = {person.id: at for at, person in enumerate(people)}
        self._post_at = {(post.period, post.room): at for at, post in enumerate(posts)}
        self.needed = np.array([post.needed for post in posts], dtype=np.int64)
        self.may_be_chief = np.array([person.chief for person in people], dtype=bool)
        limits = [
            len(all_posts) + len(done) if one.most_duties is None else one.most_duties for one in people
        ]
        self.most_duties = np.array(limits, dtype=np.int64)
        self.load_done, self.load_before = self._loads(done), self._loads(earlier)
        self._find_shifts(all_posts, rules, done)
        self._find_blocks()
        self.earlier = self.assignment_of(earlier)
        self.familiar = self._familiar(all_posts, earlier, done)

    def _loads(self, duties: Iterable[Duty]) -> NDArray[np.int64]:
        counts = Counter(duty.invigilator for duty in duties)
        return np.array([counts[person.id] for person in self.people], dtype=np.int64)

    def _find_shifts(self, all_posts: Posts, rules: RosterRules, done: Sequence[Duty]) -> None:
        worked = [
            (self._person_at[duty.invigilator], all_posts[duty.period, duty.room])
            for duty in done
            if duty.invigilator in self._person_at and (duty.period, duty.room) in all_posts
        ]
        posts = [*self.posts, *(post for _, post in worked)]
        kind_of, firsts = _grouped((post.period, post.site, post.minutes, post.runs_into) for post in posts)
        if len(firsts) > MOST_SHIFTS or len(firsts) * len(self.people) > MOST_CHOICES:
            raise InputError(
                f"{len(self.people):,} invigilators and {len(firsts):,} shifts (a period, site and length) "
                f"are too many: the limit is {MOST_SHIFTS:,} shifts, and {MOST_CHOICES:,} for the product"
            )
        kinds = [posts[at] for at in firsts]
        clash, allowed = _clashes(kinds, rules), _suitability(kinds, self.people)
        for (person, _), kind in zip(worked, kind_of[len(self.posts) :], strict=True):
            allowed[person] &= ~clash[kind]
        kind_of = kind_of[: len(self.posts)]
        to_come = int(kind_of.max(initial=-1)) + 1
        shift_of_kind, firsts = _grouped(
            (kinds[at].period, clash[at, :to_come].tobytes(), allowed[:, at].tobytes())
            for at in range(to_come)
        )
        self.shift_of = shift_of_kind[kind_of]
        self.clash, self.allowed = clash[np.ix_(firsts, firsts)], allowed[:, firsts]
        self.period_of_shift, _ = _grouped(kinds[at].period for at in firsts)

    def _find_blocks(self) -> None:
        self.block_of = np.zeros(len(self.clash), dtype=np.int64)
        blocks: list[list[int]] = []
        for period in range(self.period_of_shift.max(initial=-1) + 1):
            shifts = np.flatnonzero(self.period_of_shift == period).tolist()
            if not blocks or not self.clash[np.ix_(blocks[-1], shifts)].all():
                blocks.append([])
            blocks[-1] += shifts
            self.block_of[shifts] = len(blocks) - 1
        colour_of_shift = np.full(len(self.clash), -1)
        for shifts in blocks:
            taken = set(colour_of_shift[self.clash[shifts].any(axis=0)].tolist())
            colour_of_shift[shifts] = min(set(range(len(taken) + 1)) - taken)
        self.colour_of = colour_of_shift[self.shift_of]

    def assignment_of(self, duties: Iterable[Duty]) -> Assignment:
        """Those of the duties whose post is still to come, and suits its person."""
        pairs = ((self._person_at.get(one.invigilator), self._post_at.get(one.key[1:])) for one in duties)
        return frozenset(
            (person, post)
            for person, post in pairs
            if person is not None and post is not None and self.allowed[person, self.shift_of[post]]
        )

    def _familiar(self, all_posts: Posts, earlier: Sequence[Duty], done: Sequence[Duty]) -> Assignment:
        """Each chief's own room, and wherever the exams have gone that left somebody's room."""
        posts_of_exam = defaultdict(list)
        for post in self.posts:
            for exam in post.exams:
                posts_of_exam[exam].append(post)
        familiar, history = [duty for duty in earlier if duty.chief], {duty.key for duty in done}
        for duty in earlier:
            there = all_posts.get(duty.key[1:])
            for exam in () if duty.key in history else duty.exams.difference(there.exams if there else ()):
                familiar += [Duty(duty.invigilator, post.period, post.room) for post in posts_of_exam[exam]]
        return self.assignment_of(familiar)

    def loads(self, assignment: Assignment) -> NDArray[np.int64]:
        return self.load_done + np.bincount(columns(assignment)[0], minlength=len(self.people))

    def staff(self, assignment: Assignment) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """For each post, how many it has, and whether one of them may be chief."""
        people, posts = columns(assignment)
        chiefs = np.bincount(posts[self.may_be_chief[people]], minlength=len(self.posts))
        return np.bincount(posts, minlength=len(self.posts)), chiefs > 0

    def rank(self, assignment: Assignment) -> Rank:
        loads, (present, has_chief) = self.loads(assignment), self.staff(assignment)
        missing = self.needed - present
        figures = (
            missing.sum(),
            (present == 0).sum(),
            (~has_chief).sum(),
            -len(assignment & self.earlier),
            np.maximum(self.load_before - loads, 0).sum(),
            (missing**2).sum(),
            (loads**2).sum(),
            -len(assignment & self.familiar),
        )
        return tuple(map(int, figures))

    def clashes_in(self, assignment: Assignment) -> list[tuple[int, int, int]]:
        """Each person with two of their posts that clash."""
        posts_of = defaultdict(list)
        for person, post in sorted(assignment):
            posts_of[person].append(post)
        found = []
        for person, posts in posts_of.items():
            shifts = self.shift_of[posts]
            firsts, seconds = self.clash[shifts][:, shifts].nonzero()
            if len(firsts) > len(posts):
                found += [(person, posts[a], posts[b]) for a, b in zip(firsts, seconds, strict=True) if a < b]
        return found


def columns(assignment: Iterable[tuple[int, int]]) -> NDArray[np.int64]:
    """The people and the posts, as two rows."""
    return np.array(list(assignment), dtype=np.int64).reshape(-1, 2).T


def _grouped(keys: Iterable[Hashable]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Numbers equal keys alike, in order of appearance. Also gives where each number first comes."""
    numbers: dict[Hashable, int] = {}
    groups = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)
    return groups, np.unique(groups, return_index=True)[1]


def _clashes(posts: Sequence[Post], rules: RosterRules) -> NDArray[np.bool_]:
    period_of, firsts = _grouped(post.period for post in posts)
    periods = [posts[at].period for at in firsts]
    reaches = [[period == post.period or period in post.runs_into for period in periods] for post in posts]
    overlap = np.array(reaches, dtype=bool).reshape(len(posts), len(periods))[:, period_of]
    site, _ = _grouped(post.site for post in posts)
    start = np.array([post.start.timestamp() for post in posts])
    free_at = start + 60 * np.array([post.minutes + rules.travel_minutes for post in posts])
    too_soon = free_at[:, None] > start
    clash: NDArray[np.bool_] = overlap | overlap.T | (too_soon & too_soon.T & (site[:, None] != site))
    return clash


def _suitability(posts: Sequence[Post], people: Sequence[Invigilator]) -> NDArray[np.bool_]:
    kind_of, firsts = _grouped((post.site, post.covers) for post in posts)
    kinds, allowed = [posts[at] for at in firsts], np.ones((len(people), len(firsts)), dtype=bool)
    for row, person in zip(allowed, people, strict=True):
        if person.unavailable or person.sites:
            row[:] = [post.suits(person) for post in kinds]
    return allowed[:, kind_of]
