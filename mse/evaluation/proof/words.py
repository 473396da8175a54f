"""A proof in sentences, for the terminal, the page and a run's warnings."""

from mse.assessment.tabled.tables import Tables
from mse.evaluation.proof.gaps import Part, percent
from mse.evaluation.proof.verdict import Proof

PARTS: dict[Part, str] = {
    "history": "History",
    "forecast": "Forecast, with each year's own schedules and F",
    "future": "Forecast, as the closed loop would run it",
    "equilibrium": "Reference points",
}
_NOTABLE = 0.01
_NOTABLE_SHIFT = 0.05  # of B_MSY
_SEASONS, _FUTURE, _PEAK, _BENCHMARK, _DOUBT = OPENINGS = (
    "Its seasons are collapsed into a year.",
    "The closed loop keeps one set of schedules,",
    "Our B_MSY, which a run's statistics use,",
    "Reference points are on the assessment's benchmark, which is not its future.",
    "Its reference points are not held to ours:",
)


def _largest(proof: Proof, part: Part) -> str | None:
    """Of the gaps that are held to a tolerance."""
    sizes = [gap.size for gap in proof.gaps if gap.part == part and gap.holds]
    return percent(max(sizes)) if sizes else None


def verdict(proof: Proof) -> list[str]:
    """The conclusion, and then what supports it."""
    tables, years = proof.model.tables, proof.model.years
    span = f"{years[0]}–{years[-1]}"
    history = _largest(proof, "history")
    if not tables.settings.process_error:
        lines = [f"Our dynamics retrace {span} to within {history}."]
    elif history:
        lines = [f"Its own numbers give its figures for {span} to within {history}."]
    else:
        lines = ["Its history is not checked: it has process error, and reports no SSB or catch."]
    if tables.settings.process_error and (gap := proof.gap("history", "numbers at age")):
        lines.append(f"Numbers at age depart from their survival by up to {percent(gap.size)}.")
    if history and not (proof.gap("history", "SSB") or proof.gap("history", "dead catch")):
        lines.append("It reports no SSB or catch, so masses and maturity are not checked.")
    if forecast := _largest(proof, "forecast"):
        lines.append(f"Its forecast to {tables.years[-1]} comes back to within {forecast}.")
    else:
        lines.append("It has no forecast to check.")
    if held := [gap.quantity for gap in proof.gaps if gap.part == "equilibrium" and gap.holds]:
        gap_size = _largest(proof, "equilibrium")
        lines.append(f"Within {gap_size} of those reported: {', '.join(held)}.")
    if not proof.gap("equilibrium", "MSY"):
        lines.append("It reports no MSY to check.")
    return lines


def uncertainty(tables: Tables) -> str:
    if count := tables.drawn.count:
        return f"Uncertainty comes from {tables.settings.draws or f'its {count} draws'}."
    return "It gives no uncertainty: every future starts from its estimate, so risks are too low."


def cautions(proof: Proof) -> list[str]:
    """Where the closed loop is not the assessment. Each begins with one of `OPENINGS`."""
    settings = proof.model.specification
    found = []
    gaps = [gap for gap in proof.gaps if gap.part == "future"]
    future = max(gaps, key=lambda gap: gap.size, default=None)
    peak = proof.gap("equilibrium", "B_MSY")
    if settings.seasons > 1:
        found.append(f"{_SEASONS} {_losses(proof)}")
    elif future and future.size > _NOTABLE:
        found.append(
            f"{_FUTURE} and its forecast does not. At the forecast's F our {future.quantity} "
            f"is up to {percent(future.size)} away, in {future.place}."
        )
    if settings.reported.doubt:
        found.append(f"{_DOUBT} {settings.reported.doubt.rstrip('.')}.")
    if peak and peak.size > _NOTABLE:
        side = "above" if peak.ours > peak.theirs else "below"
        text = f"{_PEAK} is {percent(peak.size)} {side} the reported one"
        if settings.reported.basis:
            text += f", which is at {settings.reported.basis}"
        if msy := proof.gap("equilibrium", "MSY"):
            text += f". The two MSYs differ by {percent(msy.size)}"
        found.append(f"{text}.")
    own, of_future = proof.equilibrium.points.ssb_msy, proof.equilibrium.future_ssb_msy
    if own > 0 and abs(shift := of_future / own - 1) > _NOTABLE_SHIFT:
        side = "higher" if shift > 0 else "lower"
        found.append(f"{_BENCHMARK} On the future's schedules B_MSY is {abs(shift):.0%} {side}.")
    return found


def _losses(proof: Proof) -> str:
    measured = {
        "unfished SSB": proof.gap("equilibrium", "K") or proof.gap("equilibrium", "virgin SSB"),
        "yield at the reported B_MSY": proof.gap("equilibrium", "yield at the reported B_MSY"),
        "the forecast's SSB": proof.gap("future", "SSB"),
        "the forecast's catch": proof.gap("future", "dead catch"),
    }
    losses = [f"{gap.size:.2%} in {name}" for name, gap in measured.items() if gap]
    words = f"Against its own figures, the loss is {', '.join(losses)}." if losses else ""
    if lacking := [name for name, gap in measured.items() if not gap]:
        words += f" It reports nothing by which to measure the loss in {' or '.join(lacking)}."
    return words.strip()
