"""Seat numbers: `number_seats` gives them, and `room_charts` lays them out by period and room."""

from examshift_engine.exam_day.seats.charts import DeskShortage, RoomChart, Seat, room_charts, shortfalls
from examshift_engine.exam_day.seats.numbering import number_seats
from examshift_engine.model.seat_numbers import Desks, SeatNumbers, seat_numbers_of

__all__ = [
    "DeskShortage",
    "Desks",
    "RoomChart",
    "Seat",
    "SeatNumbers",
    "number_seats",
    "room_charts",
    "seat_numbers_of",
    "shortfalls",
]
