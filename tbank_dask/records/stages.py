"""What a user is told each stage does. Stores, JSON and tasks know a stage by its key."""

from collections.abc import Mapping

STAGE_NAMES = {
    **dict.fromkeys(("mesh", "seeds"), "measuring the metric"),
    "sizing": "sizing the bank",
    **dict.fromkeys(("lines", "placing", "seams"), "placing templates"),
    "repair": "closing holes",
    "holes": "searching for holes",
    "mending": "adding templates",
    "sorting": "sorting waveforms",
    "drawing": "drawing signals",
    **dict.fromkeys(("coverage", "matching", "further templates"), "matching signals"),
    "whole signals": "matching whole signals",
    "review": "checking the bank",  # in stores of formats 2 and 3, the search for holes
}
LEAST_SECONDS = 0.005  # those stores also time the stages that had nothing to do


def stage_name(stage: str) -> str:
    return STAGE_NAMES.get(stage, stage)


def named_times(times: Mapping[str, float]) -> dict[str, float]:
    """The seconds of each stage that a bank really had, under its name."""
    found: dict[str, float] = {}
    for stage, seconds in times.items():
        found[stage_name(stage)] = found.get(stage_name(stage), 0.0) + seconds
    least = min(LEAST_SECONDS, max(found.values(), default=0.0))
    return {name: seconds for name, seconds in found.items() if seconds >= least}
