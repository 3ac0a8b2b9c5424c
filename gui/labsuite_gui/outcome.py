"""One wording for how a run stands or ended, in the queue, the summary and the past runs."""

_STATUS = {"failed": "stopped by an error", "refused": "refused, not started"}
_VERDICT = {"pass": "chip passes", "fail": "chip fails"}
_TONES = {"pass": "good", "finished": "good", "fail": "bad", "failed": "bad", "refused": "bad"}


def outcome_text(status: str, verdict: str | None = None, doubts: int = 0) -> str:
    """`finished, chip passes`. A bad chip and a broken bench read differently."""
    ending = "stopped" if (status, verdict) == ("failed", "fail") else _STATUS.get(status, status)
    return ", ".join(
        filter(None, (ending, _VERDICT.get(verdict or ""), counted(doubts, "doubt") * bool(doubts)))
    )


def outcome_tone(status: str, verdict: str | None = None, doubts: int = 0) -> str:
    tone = "strong" if status == "running" else _TONES.get(verdict or status, "warn")
    return "warn" if doubts and tone == "good" else tone


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
