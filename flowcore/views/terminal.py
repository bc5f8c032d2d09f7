"""The console. Markup is off, so that a user's text shows as it was typed."""

from typing import Any

from rich.console import Console


def console(*, stderr: bool = False) -> Console:
    made = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal and not made.is_jupyter:
        # Pipes and logs get whole lines.
        made.width = max(made.width, 200)
    return made


def figure_text(figure: dict[str, Any]) -> str:
    """A reported figure, rounded for reading, with its unit."""
    return f"{value_text(figure['value'])} {figure['unit']}".strip()


def value_text(value: Any, most: int = 12) -> str:
    """A value for reading. Of a list longer than `most`, only the ends are shown."""
    if isinstance(value, float):
        return f"{value:.10g}" if abs(value) >= 1e4 else f"{value:.4g}"
    if isinstance(value, dict):
        return ", ".join(f"{key}: {value_text(item, most)}" for key, item in value.items())
    if isinstance(value, list) and len(value) > most:
        return f"[{value_text(value[0])}, ..., {value_text(value[-1])}] ({len(value)} values)"
    if isinstance(value, list):
        return f"[{', '.join(value_text(item, most) for item in value)}]"
    return "none" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
