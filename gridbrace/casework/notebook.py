"""How a notebook shows a Result. The API sets this, so that a Result need know nothing of reports."""

from collections.abc import Callable
from typing import Any

render: Callable[[Any], str] | None = None
