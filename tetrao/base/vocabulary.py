"""Units of time, and the ways in which the sexes are written."""

from typing import Literal

type TimeUnit = Literal["day", "week", "month", "year"]

PER_YEAR = {"day": 365.25, "week": 365.25 / 7, "month": 12.0, "year": 1.0}
SPELLINGS = {
    "male": ("m", "male", "males", "cock", "cocks"),
    "female": ("f", "female", "females", "hen", "hens"),
}


def sex_of(label: object) -> str | None:
    return next((sex for sex, spellings in SPELLINGS.items() if str(label).casefold() in spellings), None)
