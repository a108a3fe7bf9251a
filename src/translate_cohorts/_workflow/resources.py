"""Memory and time requests."""

from collections.abc import Callable
from typing import Any

from translate_cohorts._config import Config


def memory(config: Config, rule: str) -> Callable[..., int]:
    def request(wildcards: Any, attempt: int) -> int:
        return 1000 * attempt

    return request


def minutes(config: Config, rule: str) -> Callable[..., int]:
    def request(wildcards: Any, attempt: int) -> int:
        return 30 * attempt

    return request
