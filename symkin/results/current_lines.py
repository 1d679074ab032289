"""The sentences in which every kind of result shows its currents."""

from collections.abc import Mapping


def by_name(values: Mapping[str, float], *, digits: int) -> str:
    return ", ".join(f"{name} {value:.{digits}g}" for name, value in values.items())


def current_lines(
    *,
    particles: Mapping[str, float] | None,
    power: float | None,
    heat: Mapping[str, float] | None = None,
    when: str = "",
    digits: int = 10,
) -> list[str]:
    """Return a sentence for each that is given. `when` follows its subject, as in " at the last time"."""
    lines = []
    if particles:
        lines.append(f"Particle currents into the system{when}: {by_name(particles, digits=digits)}.")
    if power is not None:
        lines.append(f"Power of the drive{when}: {power:.{digits}g}.")
    if heat is not None:
        lines.append(f"Heat into the particles{when}: {by_name(heat, digits=digits)}.")
    return lines
