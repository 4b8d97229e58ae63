"""Models that users build by hand. What is wrong with one is said in a sentence, not in pydantic's report."""

from typing import Any, cast

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails, InitErrorDetails

from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import choices_in, plainly, suggestion


class FieldError(InputError, ValidationError):
    """Callers may catch either."""

    def __str__(self) -> str:
        return str(self.args[0])

    def __reduce__(self) -> Any:
        return InputError, self.args


class Checked(BaseModel):
    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            problems = error.errors()
            refusal = FieldError.from_exception_data(error.title, cast(list[InitErrorDetails], problems))
            InputError.__init__(refusal, self.explain(problems[0]))
            raise refusal from None

    # Otherwise pydantic validates stored data through this method too, and forgets to be strict.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def explain(cls, problem: ErrorDetails) -> str:
        raise NotImplementedError


def complaint(problem: ErrorDetails) -> str:
    """What pydantic wants of a value, as the end of a sentence."""
    message = plainly(problem["msg"])
    return f"{message}.{suggestion(str(problem['input']), choices_in(message))}"
