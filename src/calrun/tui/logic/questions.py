"""A line of a form, and what may be wrong with the answer to it."""

from dataclasses import dataclass

from calrun.errors import InputError


@dataclass(frozen=True)
class Question:
    key: str
    label: str
    offered: str = ""
    hint: str = ""
    required: bool = True
    item: str = ""
    """Empty if the answer holds for all of them."""
    secret: bool = False


class WrongAnswer(InputError):
    def __init__(self, question: Question, cause: str) -> None:
        super().__init__(f"{question.label}: {cause}")
        self.question = question
