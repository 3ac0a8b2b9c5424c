"""A campaign's runs, step by step."""

from typing import NamedTuple

from labsuite import Campaign, Run


class Step(NamedTuple):
    """One step in one condition, with the run of each chip that got that far."""

    label: str
    runs: list[Run]

    @property
    def finished(self) -> list[Run]:
        return [run for run in self.runs if run.status == "finished"]

    @property
    def figures(self) -> list[str]:
        """Those with limits come first."""
        summary = self.finished[0].summary if self.finished else {}
        shared = [name for name in summary if all(name in run.summary for run in self.finished)]
        return sorted(shared, key=lambda name: summary[name].limit is None)

    @property
    def foremost_figure(self) -> str | None:
        return next(iter(self.figures), None)


def steps_of(campaign: Campaign) -> list[Step]:
    steps: dict[str, Step] = {}
    for entry in campaign._entries:
        if entry.run.status != "running":
            steps.setdefault(entry.label, Step(entry.label, [])).runs.append(entry.run)
    return list(steps.values())
