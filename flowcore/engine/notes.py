"""The warnings and figures that a step gives beside its outputs."""

import math
from dataclasses import dataclass, field
from typing import Any


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON. A number that is not finite becomes None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value), key=str)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)


@dataclass
class Notes:
    warnings: dict[str, int | None] = field(default_factory=dict)
    figures: dict[str, dict[str, Any]] = field(default_factory=dict)

    def warn(self, message: str, count: int | None = None) -> None:
        self.warnings[message] = None if count is None else (self.warnings.get(message) or 0) + int(count)

    def absorb(self, other: "Notes") -> None:
        for message, count in other.warnings.items():
            self.warn(message, count)
        self.figures.update(other.figures)

    @property
    def messages(self) -> list[str]:
        return [
            message if count is None else message.replace("{count}", f"{count:,}")
            for message, count in self.warnings.items()
            if count != 0
        ]
