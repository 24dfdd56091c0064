"""Numbers that the controller keeps across restarts."""

from .store import Store

_VERSION = 1


def load_numbers(store: Store, key: str) -> dict[str, float]:
    """What `save_numbers` kept. Anything else counts as nothing."""
    saved = store.get(key)
    if not isinstance(saved, dict) or saved.get("version") != _VERSION:
        return {}
    numbers = saved.get("numbers")
    if not isinstance(numbers, dict):
        return {}
    return {k: float(v) for k, v in numbers.items() if type(v) in (int, float) and 0 <= v < 1e15}


def save_numbers(store: Store, key: str, numbers: dict[str, float]) -> None:
    store.put(key, {"version": _VERSION, "numbers": dict(numbers)})
