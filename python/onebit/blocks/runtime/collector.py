"""Keeping every message of a flowgraph."""

from typing import Any

from .base import Block


class Collector(Block):
    """Keeps what comes on "in". Message Debug can miss what comes with a publisher's farewell."""

    def __init__(self) -> None:
        super().__init__("collector")
        self.messages: list[Any] = []
        self.add_input("in", self.messages.append)
