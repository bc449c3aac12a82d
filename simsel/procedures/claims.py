"""The sentences in which procedures state their guarantees."""

from __future__ import annotations

from simsel.procedures.protocol import percent

NORMAL = "observations are roughly normal"


def correct_selection(confidence: float, delta: float, assuming: str = NORMAL) -> str:
    """The indifference-zone guarantee, which says nothing when the lead is below delta."""
    return (
        f"If the best system leads all others by at least {delta:g}, it is the one selected "
        f"with probability at least {percent(confidence)}, assuming that {assuming}."
    )


def good_selection(confidence: float, delta: float, assuming: str = NORMAL) -> str:
    return (
        f"With probability at least {percent(confidence)} the selected system is the best or "
        f"within {delta:g} of it, assuming that {assuming}."
    )


def subset(confidence: float, assuming: str = NORMAL) -> str:
    return (
        f"With probability at least {percent(confidence)} the best system is among those "
        f"selected, assuming that {assuming}."
    )


def nothing(reason: str) -> str:
    return f"Nothing is guaranteed: {reason}."


def rare_event(runs: int, confidence: float) -> float | None:
    """The largest chance per run of an event that so many runs miss with chance 1 - confidence."""
    return 1 - (1 - confidence) ** (1 / runs) if runs else None


def stopped(reason: str) -> str:
    return nothing(f"the run was stopped by {reason} before the procedure had decided")
