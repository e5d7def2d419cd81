"""Markdown tables, as the docs hold them."""

from collections.abc import Iterable, Sequence


def print_table(heading: str, rows: Iterable[Sequence[object]], digits: int = 3) -> None:
    """Print each row as soon as it is measured. ``heading`` has its columns between bars."""
    columns = heading.split("|")
    print("|", " | ".join(columns), "|")
    print("|" + "---|" * len(columns))
    for row in rows:
        cells = (f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("|", " | ".join(cells), "|", flush=True)
    print()
